import { DbError } from '../../errors.js'
import { byteLength } from '../tree/derived-name.js'
import { compileOne, type Root } from '../statement/compile-one.js'
import type { Dialect } from '../dialects/dialect.js'
import { badQuery, NONE } from '../nodes/constructors.js'
import type { Node, SchemaNode } from '../tree/node.js'
import { outlinesOf } from './outlines.js'
import { isQuery, memoOf, nodeOf } from '../tree/query.js'
import type { Query } from '../tree/query.js'
import { selectOf } from '../nodes/projection.js'
import { joinsAsExists, saysWhichRows } from '../render/change.js'
import { splitInsert } from '../render/insert.js'
import { Renderer } from '../render/renderer.js'
import { poolOf } from '../statement/statement-pool.js'
import type { Compiled } from '../tree/statement.js'

function rootsOf(node: Root, dialect: Dialect): readonly Root[] {
  if (node.kind === 'insert') return splitInsert(node, dialect)
  if (node.kind === 'select') return [dialect.beforeSelect?.(node) ?? node]
  if (node.kind !== 'update' || node.set.length > 0) return [node]
  // An update with nothing to set changes no row, but `returning` still gives those that it is for.
  if (!node.returning || !saysWhichRows(node)) return NONE
  const { table, where, orderBy, limit } = node.joins.length > 0 ? joinsAsExists(node) : node
  return [{ ...selectOf(node.returning, table), where, orderBy, limit }]
}

function withSchema(dialect: Dialect, schema: string): Dialect {
  const { name, maxNameBytes = Infinity } = dialect
  if (byteLength(schema) <= maxNameBytes) return { ...dialect, schema }
  throw new DbError(
    'LIMIT_EXCEEDED',
    `inSchema() was given a name of over ${maxNameBytes} bytes, which ${name} would cut to another schema's: shorten it`,
  )
}

function compileSchemaChange(node: SchemaNode, dialect: Dialect): readonly Compiled[] {
  return node.render(dialect).map((statement) => ({
    statement: dialect.finish ? { ...statement, sql: dialect.finish(statement.sql) } : statement,
    values: NONE,
  }))
}

/**
 * The statements that a query runs as, in order: none when there is nothing to do, and several for
 * some schema changes and inserts. `params` is read only where a value shapes the SQL.
 */
export function compileQuery(
  query: Query<unknown, never>,
  dialect: Dialect,
  params?: object,
): readonly Compiled[] {
  const node = nodeOf(query)
  if (!node || !isQuery(query)) {
    throw badQuery(
      'Expected a query: a select, an insert, an update, a delete, a schema change or sql`...`',
    )
  }
  const memo = memoOf(query)
  if (memo?.dialect === dialect) return memo.parts
  const outlines = outlinesOf(dialect)
  const known = outlines.find(node)
  if (known) return memoOf(query, { dialect, parts: [known] })!.parts
  const { parts, reusable, shapedByValues } = compileAfresh(node, dialect, params)
  if (!reusable) return parts
  if (parts.length === 1 && !shapedByValues) outlines.keep(node, parts[0] as Compiled)
  memoOf(query, { dialect, parts })
  return parts
}

/** Writes a query's SQL, with no help from its outline. `reusable`: the result serves any `params`. */
export function compileAfresh(
  node: Node,
  base: Dialect,
  params: object | undefined,
): { parts: readonly Compiled[]; reusable: boolean; shapedByValues?: boolean } {
  const dialect = node.kind === 'inSchema' ? withSchema(base, node.schema) : base
  const query = node.kind === 'inSchema' ? node.query : (node as Root | SchemaNode)
  if (query.kind === 'schema') {
    return { parts: compileSchemaChange(query, dialect), reusable: false }
  }
  const pool = poolOf(base)
  let reusable = true
  let shapedByValues = false
  const parts = rootsOf(query, dialect).map((root) => {
    const w = new Renderer(dialect, params)
    const statement = dialect.emulateReturning?.(w, root, pool) ?? compileOne(w, root, pool)
    reusable &&= !w.readsParams
    shapedByValues ||= w.shapedByValues
    return { statement, values: w.values }
  })
  return { parts, reusable, shapedByValues }
}
