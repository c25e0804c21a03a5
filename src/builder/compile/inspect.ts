import type { ColumnType } from '../../codecs/column-type.js'
import { computeValues, isComputed } from '../../codecs/rows/computed.js'
import { isBytes } from '../../codecs/realm.js'
import { DbError } from '../../errors.js'
import { compileQuery } from './compile.js'
import type { Dialect } from '../dialects/dialect.js'
import { dialectFor, dialectsForLogs } from '../dialects/index.js'
import type { DialectName } from '../dialects/index.js'
import { Placeholder } from '../nodes/placeholder.js'
import { TYPES } from '../nodes/value-types.js'
import type { Query } from '../tree/query.js'
import { treesOf, type TokenTree } from '../../sql/brackets.js'
import type { Compiled, Slot } from '../tree/statement.js'

/** SQL, and the values for its placeholders. */
type CompiledQuery<Values = unknown[]> = { sql: string; params: Values }

function encoded(value: unknown, type: ColumnType | undefined): unknown {
  if (value === null || !type) return value
  const own = type.codec ? type.codec.encode(value) : value
  if (type.kind === 'domain') return encoded(own, type.base)
  return type.kind === 'array' && Array.isArray(own)
    ? own.map((item) => encoded(item, type.element))
    : own
}

/** A slot's value; `undefined` for a placeholder that has none yet. */
function valueOf(slot: Slot, own: unknown, params: object | undefined): unknown {
  if (slot.param === undefined) return own
  return params && Object.hasOwn(params, slot.param) ? Reflect.get(params, slot.param) : undefined
}

/**
 * The SQL of `query` for `dialect`, and its values, with no connection. Values are as JavaScript
 * has them, after any column's codec. A placeholder that `params` does not fill is given as its
 * `param()`.
 *
 * @example `const { sql, params } = compile(person.get(7), 'postgres')`
 */
export function compile<Params>(
  query: Query<unknown, Params>,
  dialect: Exclude<DialectName, 'sqlserver' | 'oracle'>,
  params?: NoInfer<Partial<Params>>,
): CompiledQuery
/** A dialect with named placeholders gives its values in an object. */
export function compile<Params>(
  query: Query<unknown, Params>,
  dialect: DialectName | Dialect,
  params?: NoInfer<Partial<Params>>,
): CompiledQuery<unknown[] | Record<string, unknown>>
export function compile(
  query: Query<unknown, never>,
  given: DialectName | Dialect,
  params?: object,
): CompiledQuery<unknown> {
  const dialect = dialectFor(given)
  const parts = compileQuery(query, dialect, params)
  const values: unknown[] = []
  let sql = ''
  for (const { statement, values: held } of parts) {
    if (statement.steps) {
      throw new DbError(
        'UNSUPPORTED',
        `${dialect.name} does not support RETURNING on this ${statement.operation} in one statement: run the query on a Connector, which emulates it`,
      )
    }
    const own = computeValues(held, statement.slots)
    if (sql !== '' && own.length > 0 && dialect.placeholder(1) !== dialect.placeholder(2)) {
      throw new DbError(
        'UNSUPPORTED',
        `On ${dialect.name} this query is several statements: give each row the same keys`,
      )
    }
    sql += sql === '' ? statement.sql : `;\n${statement.sql}`
    statement.slots.forEach((slot, i) => {
      const value = valueOf(slot, own[i], params)
      if (value === null && slot.type === TYPES.rowCount) {
        throw new DbError(
          'BAD_PARAMETER',
          `The parameter "${slot.label}" counts rows, so it cannot be null`,
        )
      }
      values.push(
        value === undefined && slot.param ? new Placeholder(slot.param) : encoded(value, slot.type),
      )
    })
  }
  return {
    sql,
    params: dialect.named
      ? Object.fromEntries(values.map((value, i) => [`p${i + 1}`, value]))
      : values,
  }
}

const CLAUSES =
  /^(SELECT|FROM|WHERE|GROUP|HAVING|ORDER|LIMIT|UNION|INTERSECT|EXCEPT|SET|RETURNING|INNER|LEFT|RIGHT|FULL|CROSS)$/
const STARTS_QUERY = /^(SELECT|WITH|INSERT|UPDATE|DELETE)$/
const MAX_SHOWN = 200

/** Starts a line at each clause, indented by the subqueries around it. */
function layOut(sql: string, dialect: Dialect): string {
  let out = ''
  let written = 0
  const visit = (trees: readonly TokenTree[], depth: number, isQuery: boolean): void => {
    trees.forEach(({ text, start, inner }, at) => {
      if (inner) {
        const holdsQuery = STARTS_QUERY.test(inner[0]?.text ?? '')
        return visit(inner, holdsQuery ? depth + 1 : depth, holdsQuery)
      }
      const previous = trees[at - 1]?.text
      const continues = text === 'FROM' && (previous === 'DISTINCT' || previous === 'DELETE')
      if (start === 0 || !isQuery || !CLAUSES.test(text) || continues) return
      out += `${sql.slice(written, start).replace(/ $/, '')}\n${'  '.repeat(depth)}`
      written = start
    })
  }
  visit(treesOf(sql, dialect.lexical), 0, true)
  return out + sql.slice(written)
}

function show(value: unknown): string {
  if (isComputed(value)) return '<computed when it runs>'
  if (isBytes(value)) return `<${value.length} bytes>`
  if (typeof value !== 'string' && typeof value !== 'object') return String(value as number)
  try {
    const text = JSON.stringify(value, (_, part: unknown) =>
      typeof part === 'bigint' ? `${part}` : part,
    )
    return text.length > MAX_SHOWN ? `${text.slice(0, MAX_SHOWN)}...` : text
  } catch {
    return '<an object with no JSON form>'
  }
}

function pretty(
  { statement, values }: Compiled,
  dialect: Dialect,
  params: object | undefined,
): string {
  const notes = statement.slots.map((slot, i) => {
    const value = valueOf(slot, values[i], params)
    const name = slot.param === undefined ? (slot.column ?? '') : `:${slot.param}`
    return `-- ${i + 1}${name && ` ${name}`} ${value === undefined ? 'has no value yet' : `= ${show(value)}`}`
  })
  return [layOut(statement.sql, dialect), ...notes].join('\n')
}

/**
 * A query as text: in lines and with its values if `detail` is given, else its bare SQL. With no
 * dialect it serves logs and debuggers, so it takes the first that can say it, and does not throw.
 */
export function describe(
  query: Query<unknown, never>,
  given?: Dialect | DialectName,
  detail?: { readonly params: object | undefined },
): string {
  let problem: DbError | undefined
  for (const name of given === undefined ? dialectsForLogs() : [given]) {
    try {
      const dialect = dialectFor(name)
      const parts = compileQuery(query, dialect, detail?.params)
      return parts
        .map((part) => (detail ? pretty(part, dialect, detail.params) : part.statement.sql))
        .join(';\n')
    } catch (error) {
      if (given !== undefined || !(error instanceof DbError)) throw error
      problem ??= error
    }
  }
  return `<${problem?.message}>`
}
