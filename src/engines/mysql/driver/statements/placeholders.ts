import { forEachNested } from '../../../../sql/brackets.js'
import { lexical } from '../../dialect/lexical.js'
import { tokenize, type Token } from '../../../../sql/tokens.js'
import type { Slot, Statement } from '../../../../builder/tree/statement.js'

/** What a statement does with a placeholder's value. */
export type Use =
  | 'stored'
  | 'compared'
  // Gives it as one of several alternatives, as COALESCE does.
  | 'chosen'
  // Compares it with others and gives one of them, as GREATEST does.
  | 'ranked'
  // Gives it a type of its own, as a procedure does to an argument.
  | 'cast'
  | 'other'

/** A placeholder, with what the text around it tells. */
export interface Input {
  readonly slot: Slot
  readonly use: Use
}

const WRITES = new Set(['INSERT', 'REPLACE', 'UPDATE'])
const CLAUSES = new Set('SELECT FROM VALUES VALUE SET UPDATE ON WHERE ORDER LIMIT'.split(' '))
const COMPARISONS = new Set(['=', '<', '>', 'BETWEEN'])
const CHOOSING = new Set<unknown>(['COALESCE', 'IFNULL', 'IF'])
const RANKING = new Set<unknown>(['GREATEST', 'LEAST', 'NULLIF'])
const WORD_OPERATORS = new Set(['DIV', 'MOD', 'COLLATE'])

/** The statement's placeholders, in order. */
export function inputsOf({ slots, operation }: Statement, tokens: readonly Token[]): Input[] {
  const uses: Use[] = []
  let clause = ''
  const textAt = (at: number): string => tokens[at]?.text ?? ''
  const useAt = (at: number, openers: readonly (Token | undefined)[]): Use => {
    const opener = openers.at(-1)?.text
    const before = textAt(at - 1)
    const isListed = before === '(' || before === ','
    if (before === '(' && opener === 'CAST' && textAt(at + 1) === 'AS') return 'cast'
    if (!endsOperand(tokens[at + 1])) return 'other'
    if (operation === 'CALL' && openers.length === 1 && isListed) return 'cast'
    if (WRITES.has(operation)) {
      if (clause.startsWith('VALUE') && openers.length === 1 && isListed) return 'stored'
      if (clause === 'SET' && openers.length === 0 && before === '=') return 'stored'
    }
    if (before === 'THEN' || before === 'ELSE') return 'chosen'
    if (isListed && CHOOSING.has(opener)) return 'chosen'
    if (isListed && RANKING.has(opener)) return 'ranked'
    const isCompared =
      COMPARISONS.has(before) ||
      (isListed && opener === 'IN') ||
      (before === 'AND' && textAt(at - 3) === 'BETWEEN')
    // The text of a result's column is also its name, so it must stay as it was written.
    return isCompared && clause !== 'SELECT' ? 'compared' : 'other'
  }
  forEachNested(tokens, ({ text }, at, openers) => {
    if (text === '?') uses.push(useAt(at, openers))
    else if (openers.length === 0 && CLAUSES.has(text) && textAt(at - 1) !== '=') {
      clause = text === 'UPDATE' && textAt(at - 1) === 'KEY' ? 'SET' : text
    }
  })
  return slots.map((slot, index) => ({
    slot,
    use: slot.stored ? 'stored' : (uses[index] ?? 'other'),
  }))
}

function endsOperand(next: Token | undefined): boolean {
  if (next === undefined) return true
  return next.kind === 'word' ? !WORD_OPERATORS.has(next.text) : /^[,);]$/.test(next.text)
}

/** The SQL with each placeholder, counted from 0, replaced by what `replace` gives for it. */
export function replacePlaceholders(sql: string, replace: (index: number) => string): string {
  let replaced = ''
  let from = 0
  let index = 0
  for (const { text, start, end } of tokenize(sql, lexical)) {
    if (text !== '?') continue
    const replacement = replace(index++)
    // A word must not run into its neighbours, as it would in `select?as`.
    replaced += sql.slice(from, start) + (replacement === '?' ? '?' : ` ${replacement} `)
    from = end
  }
  return replaced + sql.slice(from)
}
