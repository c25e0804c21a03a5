import { DbError } from '../../errors.js'
import type { Dialect } from '../dialects/dialect.js'
import { tokensOf, type Token } from '../../sql/tokens.js'
import type { Statement } from '../tree/statement.js'

// Looks at where SQL that a user wrote has its placeholders, to catch two common slips.

type Text = Pick<Statement, 'sql' | 'slots'>

function isPlaceholder({ kind, text }: Token, dialect: Dialect): boolean {
  return kind === 'positional' && text[0] === dialect.placeholder(1)[0]
}

/** The untyped slots that stand alone in `IN (...)`, where an array would quietly match nothing. */
export function slotsAloneInLists({ sql, slots }: Text, dialect: Dialect): number[] | undefined {
  if (slots.length === 0 || !/\bin\s*\(\s*[?$]\d*\s*\)/i.test(sql)) return undefined
  const tokens = tokensOf(sql, dialect.lexical)
  const alone: number[] = []
  let count = 0
  for (const [at, token] of tokens.entries()) {
    if (!isPlaceholder(token, dialect)) continue
    const index = dialect.numbered ? Number(token.text.slice(1)) - 1 : count++
    const around = [at - 2, at - 1, at + 1].map((near) => tokens[near]?.text).join('')
    if (around === 'IN()' && !slots[index]?.type) alone.push(index)
  }
  return alone
}

/** Throws if a template's `${value}` is inside quotes, where the engine would not see it. */
export function refuseQuotedValues({ sql, slots }: Text, dialect: Dialect): void {
  if (slots.length === 0 || !sql.includes("'") || !/^[?$]/.test(dialect.placeholder(1))) return
  const seen = tokensOf(sql, dialect.lexical).filter((token) => isPlaceholder(token, dialect))
  if (seen.length >= slots.length) return
  const message =
    'A ${value} of a sql template is inside quotes or a comment. Write it bare, and put any % in the value.'
  throw new DbError('BAD_PARAMETER', message, { sql })
}
