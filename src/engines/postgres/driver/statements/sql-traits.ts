import { unquote } from '../../../../sql/quoting.js'
import { tokenize, type Token } from '../../../../sql/tokens.js'
import { lexical } from '../../dialect/lexical.js'
import type { Statement } from '../../../../builder/tree/statement.js'
import {
  functionArguments,
  hasOpaqueLiteral,
  isUncastParameter,
  parameterCasts,
  possibleLabels,
} from './inferred-types.js'
import { namedTables, type NamedTable } from './named-tables.js'

/** What in a statement's text decides whether, and for how long, it can be kept. */
export interface SqlTraits {
  /** The server replaces `'now'` and the like as it parses, and a literal may be one of them. */
  readonly isParsedEachCall: boolean
  /** A literal may be a date or an interval, or have an escape, so its meaning depends on settings. */
  readonly readsSettings: boolean
  /**
   * Whether it changes what later statements mean, other than through rows: `'surely'` for SET,
   * `set_config` and DDL, and `'maybe'` for a select that calls a function which we do not know.
   */
  readonly changesSession: 'surely' | 'maybe' | 'no'
  /** The parameters that may take their types from a function's arguments. */
  readonly functionArguments: readonly number[]
  /** The parameters that are cast to what may be a user's type, each with that type's name. */
  readonly casts: ReadonlyMap<number, string>
  /** The texts of its literals that could be an enum's labels. */
  readonly labels: readonly string[]
  /** The tables whose columns may give a parameter its type. None if every parameter is cast. */
  readonly tables: readonly NamedTable[]
  /** Its words and names, in upper case. Empty if every parameter is cast. */
  readonly names: ReadonlySet<string>
}

const ROW_OPERATIONS = new Set(['SELECT', 'INSERT', 'UPDATE', 'DELETE', 'MERGE', 'VALUES', 'TABLE'])
const CLOCK = /\b(?:now|today|tomorrow|yesterday)\b/i

const NEVER_KEPT: SqlTraits = {
  isParsedEachCall: false,
  readsSettings: false,
  changesSession: 'surely',
  functionArguments: [],
  casts: new Map(),
  labels: [],
  tables: [],
  names: new Set(),
}

/** A longer insert with no parameters, as dumps have, is not split into tokens to save memory. */
const LONGEST_READ = 16 * 1024

const known = new WeakMap<Statement, SqlTraits>()

/** Whether it is of a kind that reads or changes rows. No other is kept. */
export function isRowStatement({ operation, effect }: Statement): boolean {
  return effect !== 'schema' && ROW_OPERATIONS.has(operation)
}

/** The words and symbols of some SQL. */
export function tokensOf(sql: string): Token[] {
  return [...tokenize(sql, lexical)]
}

/** Reads the statement's text, once. */
export function traitsOf(statement: Statement): SqlTraits {
  if (!isRowStatement(statement)) return NEVER_KEPT
  let traits = known.get(statement)
  if (traits === undefined) known.set(statement, (traits = readTraits(statement)))
  return traits
}

function readTraits({ sql, slots, effect, operation }: Statement): SqlTraits {
  if (slots.length === 0 && sql.length > LONGEST_READ && operation === 'INSERT') {
    const changesSession = /set_config/i.test(sql) ? 'surely' : 'no'
    return { ...NEVER_KEPT, isParsedEachCall: true, readsSettings: true, changesSession }
  }
  const tokens = tokensOf(sql)
  const literals = tokens.filter(({ kind }) => kind === 'string')
  const names = new Set<string>()
  for (const { kind, text } of tokens) {
    if (kind === 'word') names.add(text)
    if (kind === 'name') names.add(unquote(text).toUpperCase())
  }
  // FOR UPDATE alone also makes a select a write.
  const callsFunction = operation === 'SELECT' && effect !== 'read' && !names.has('FOR')
  const setsConfig = names.has('SET_CONFIG') || (operation === 'UPDATE' && names.has('PG_SETTINGS'))
  const infersTypes = tokens.some(isUncastParameter)
  return {
    isParsedEachCall:
      literals.some(({ text }) => CLOCK.test(text)) || hasOpaqueLiteral(sql, tokens),
    readsSettings: literals.some(({ text }) => /[\d\\]|allballs/i.test(text)),
    changesSession: setsConfig ? 'surely' : callsFunction ? 'maybe' : 'no',
    functionArguments: functionArguments(tokens),
    casts: parameterCasts(sql, tokens),
    labels: possibleLabels(sql, tokens),
    tables: infersTypes ? namedTables(sql, tokens) : [],
    names: infersTypes ? names : NEVER_KEPT.names,
  }
}
