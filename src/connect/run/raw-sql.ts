import type { Dialect } from '../../builder/dialects/dialect.js'
import { rawInsertShape } from '../../builder/statement/raw-insert.js'
import { slotsAloneInLists } from '../../builder/statement/raw-slots.js'
import { classify } from '../../sql/classify.js'
import { tokenize, type Token } from '../../sql/tokens.js'
import type { Compiled, Slot, Statement } from '../../builder/tree/statement.js'
import { StatementCache } from '../../engines/shared/statement-cache.js'
import { DbError } from '../../errors.js'

/** What one text compiles to, for each way of giving its values. */
interface Entry {
  named?: Compiled
  positional?: Statement
}

interface Placeholders {
  readonly named: readonly Token[]
  /** How many values the engine's own placeholders take. */
  readonly count: number
}

const LIMITS = { statements: 1024, sqlBytes: 8 * 1024 * 1024 }

const caches = new WeakMap<Dialect, StatementCache<Entry>>()

/**
 * Compiles a string of SQL. With an array, the text stays as it is and the array holds its values.
 * Otherwise each `:name` becomes a slot for the caller to fill. A cached text gives the same
 * `Statement` each time. Throws `BAD_PARAMETER` when the placeholders do not suit `params`.
 */
export function compileText(
  text: string,
  dialect: Dialect,
  params: object | readonly unknown[] | undefined,
): Compiled {
  const entry = entryFor(text, dialect)
  if (!Array.isArray(params)) return (entry.named ??= compileNamed(text, dialect))
  if (entry.positional?.slots.length !== params.length) {
    entry.positional = compilePositional(text, dialect, params.length)
  }
  return { statement: entry.positional, values: params }
}

function entryFor(text: string, dialect: Dialect): Entry {
  let cache = caches.get(dialect)
  if (cache === undefined) caches.set(dialect, (cache = new StatementCache(undefined, LIMITS)))
  let entry = cache.get(text)
  if (entry === undefined) {
    entry = {}
    if (text.length * 2 <= LIMITS.sqlBytes / 4) cache.set(text, entry)
  }
  return entry
}

function compileNamed(text: string, dialect: Dialect): Compiled {
  const { named, count } = findPlaceholders(text, dialect)
  if (count > 0 && !(named.length === 0 && definesArguments(text, dialect))) {
    const own = dialect.placeholder(1)
    throw badParameter(
      named.length > 0
        ? `The SQL mixes :name placeholders with ${own}. Use one kind.`
        : `The SQL has placeholders like ${own}, so give its values as an array.`,
      text,
    )
  }
  const slots: Slot[] = []
  const positions = new Map<string, number>()
  let sql = ''
  let copied = 0
  for (const { text: written, start, end } of named) {
    const name = written.slice(1)
    const position = positions.get(name) ?? slots.push(slot(name, name))
    if (dialect.numbered) positions.set(name, position)
    sql += text.slice(copied, start) + dialect.placeholder(position)
    copied = end
  }
  const statement = statementOf(sql + text.slice(copied), slots, dialect)
  return { statement, values: slots.map(() => undefined) }
}

function compilePositional(text: string, dialect: Dialect, given: number): Statement {
  const { named, count } = findPlaceholders(text, dialect)
  const isBound = given > 0 || dialect.lexical.namedPlaceholders
  if (named.length > 0 && isBound && (count === 0 || dialect.lexical.namedPlaceholders)) {
    throw badParameter('The SQL has :name placeholders, so give its values as an object.', text)
  }
  if (count !== given && !(given === 0 && definesArguments(text, dialect))) {
    throw badParameter(
      `The SQL takes ${count} ${count === 1 ? 'value' : 'values'}, but the array has ${given}. ` +
        `This engine's placeholders look like ${dialect.placeholder(1)}.`,
      text,
    )
  }
  const slots = Array.from({ length: given }, (_, index) => slot(undefined, `$${index + 1}`))
  return statementOf(text, slots, dialect)
}

function findPlaceholders(text: string, dialect: Dialect): Placeholders {
  // An engine may take a NUL for the end of the text, and so lose a WHERE.
  if (text.includes('\0')) throw new DbError('BAD_QUERY', 'The SQL holds a NUL character.')
  const named: Token[] = []
  let count = 0
  let isEmpty = true
  for (const token of tokenize(text, dialect.lexical)) {
    isEmpty &&= token.text === ';'
    if (token.kind === 'named') named.push(token)
    else if (token.text === '?' && !dialect.numbered) count++
    else if (token.kind === 'positional' && token.text[0] === '$' && dialect.numbered) {
      count = Math.max(count, Number(token.text.slice(1)))
    } else if (dialect.lexical.namedPlaceholders && isOtherPlaceholder(token, text)) {
      throw badParameter('Write placeholders as :name with an object, or as ? with an array.', text)
    }
  }
  if (isEmpty) throw new DbError('BAD_QUERY', 'The SQL holds no statement.', { sql: text })
  return { named, count }
}

function isOtherPlaceholder({ kind, text, end }: Token, sql: string): boolean {
  if (kind === 'symbol') return /^[@$:#]$/.test(text) && /[\w\x80-\uffff]/.test(sql[end] ?? '')
  return kind === 'positional'
}

/** In CREATE FUNCTION and PREPARE, `$1` is an argument of what is being defined. */
function definesArguments(text: string, dialect: Dialect): boolean {
  return dialect.numbered && ['CREATE', 'PREPARE'].includes(classify(text, dialect).operation)
}

function statementOf(sql: string, slots: readonly Slot[], dialect: Dialect): Statement {
  if (slots.length > dialect.maxParameters) {
    throw new DbError(
      'LIMIT_EXCEEDED',
      `The SQL has ${slots.length} placeholders, and this engine takes ${dialect.maxParameters}. ` +
        'Use executeMany for many rows, or in(list) of the builder for a long list.',
    )
  }
  const aloneInLists = slotsAloneInLists({ sql, slots }, dialect)
  const bulk = rawInsertShape({ sql, slots }, dialect)
  return { sql, slots, ...classify(sql, dialect), aloneInLists, bulk }
}

function slot(param: string | undefined, label: string): Slot {
  return { param, label, column: undefined, type: undefined, stored: false }
}

function badParameter(message: string, sql: string): DbError {
  return new DbError('BAD_PARAMETER', message, { sql })
}
