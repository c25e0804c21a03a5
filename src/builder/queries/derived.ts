import { declaredType } from '../expressions/expr.js'
import type { Fragment } from '../expressions/sql.js'
import { badQuery, checkName, NONE, operand, selectNode } from '../nodes/constructors.js'
import { call } from '../nodes/operations.js'
import { TYPES } from '../nodes/value-types.js'
import type { CteOrigin, Expression, Origin, SourceNode } from '../tree/node.js'
import { nodeOf } from '../tree/query.js'
import type { Query } from '../tree/query.js'
import type { ColumnDefinitions } from '../columns/column-definition.js'
import { checkOptions } from '../tree/known-options.js'
import type { AnyInput, Input, Leaves, ParamsOf, Selected, Selection } from '../tree/types.js'
import { type Arm, recursion, widenedAnchor } from './compound.js'
import {
  derivedSource,
  selectFrom,
  selectOf,
  sourceNode,
  subquerySource,
  UNDECLARED,
} from '../nodes/projection.js'
import { aliasOf, Select } from './select.js'
import type { ColumnsOfRow } from './select-types.js'
import { isKeyed } from '../nodes/fields.js'
import { selectionList } from './selection.js'
import { toSource } from './source.js'
import type { Source } from './source.js'
import type { ColumnsOf, ParamsIn } from './table-types.js'

type ValuesRow<Columns extends ColumnDefinitions> = {
  readonly [Key in keyof Columns]: Input<Columns[Key]['$']['value']> | Columns[Key]['$']['null']
}

/**
 * A select of the expressions in `selection`, from no table.
 *
 * @example `db.one(select({ now: fn.now() }))`
 */
export function select<S extends Selection>(
  selection: S,
): Select<Selected<S>, ParamsOf<Leaves<S>>, never> {
  return new Select(selectOf(selectionList(selection, NONE), undefined), toSource)
}

/** How a common table expression is made. */
export interface CteOptions<Self, Step> {
  /** Makes it recursive: gives the rows that follow from the last ones found, until there are none. */
  readonly step?: (self: Self) => Step
  /** With `step`: leaves out rows already found, which ends a cycle. */
  readonly distinct?: boolean
  /** Tells the planner whether to compute it once, or to fold it into the query. */
  readonly materialized?: boolean
}

/**
 * A common table expression: `query` as a source called `name`. Whatever uses it gets the WITH
 * clause. On PostgreSQL it may be an insert, update or delete, whose rows are those that it
 * returns.
 *
 * @example `cte('cheap', book.select().where(book.c.price.lt('5'))).select('title')`
 */
export function cte<Name extends string, Row, Params, Step extends Arm<Row> = never>(
  name: Name,
  query: Query<Row, Params>,
  options: CteOptions<Source<ColumnsOfRow<Row, Name>, Name>, Step> = {},
): Source<ColumnsOfRow<Row, Name>, Name, Params & ParamsOf<Step>> {
  const { step, distinct, materialized } = checkOptions('cte()', options, [
    'step',
    'distinct',
    'materialized',
  ])
  const node = step ? widenedAnchor(selectNode(query, 'A recursive cte()')) : nodeOf(query)
  if (
    node?.kind !== 'select' &&
    node?.kind !== 'insert' &&
    node?.kind !== 'update' &&
    node?.kind !== 'delete'
  ) {
    throw badQuery(
      'cte() takes a select, an insert, an update or a delete. For sql`...`, pass subquery(name, sql, columns).select()',
    )
  }
  const origin: CteOrigin = {
    kind: 'cte',
    name: aliasOf(name),
    query: node,
    recursive: !!step,
    materialized,
  }
  const list = node.kind === 'select' ? node.projection : (node.returning ?? UNDECLARED)
  const source = derivedSource(origin.name, origin, list)
  if (step && node.kind === 'select') {
    origin.query = recursion(node, selectNode(step(toSource(source)), "A cte()'s step"), !distinct)
  }
  return toSource(source)
}

function declaredSource(name: string, origin: Origin, columns: ColumnDefinitions): SourceNode {
  const entries = Object.entries(columns)
  if (entries.length === 0) throw badQuery(`"${name}" needs at least one column`)
  return sourceNode(aliasOf(name), origin, (add) =>
    entries.map(([key, definition]) => {
      const type = declaredType(definition)
      return [key, add(key, checkName(definition.spec.name ?? key, "A column's name"), type)]
    }),
  )
}

/**
 * A source called `name` that holds `rows`, whose types `columns` declares.
 *
 * @example `values('v', { id: col.integer() }, [{ id: 1 }, { id: 2 }])`
 */
export function values<
  Name extends string,
  Columns extends ColumnDefinitions,
  Row extends ValuesRow<Columns>,
>(
  name: Name,
  columns: Columns,
  rows: readonly Row[],
): Source<ColumnsOf<Columns, Name>, Name, ParamsIn<Row, Columns>> {
  if (!Array.isArray(rows) || !rows.every(isKeyed)) {
    throw badQuery('values() takes an array of objects')
  }
  const cells = (row: Readonly<Record<string, unknown>> | undefined): Expression[] =>
    Object.entries(columns).map(([key, definition]) => {
      if (row && !Object.hasOwn(row, key)) throw badQuery(`A row of values() lacks "${key}"`)
      return operand(row ? row[key] : null, declaredType(definition))
    })
  if (rows.length > 0) {
    return toSource(declaredSource(name, { kind: 'values', rows: rows.map(cells) }, columns))
  }
  // SQL has no empty VALUES, so this is one row that is filtered out.
  const one = declaredSource(name, { kind: 'values', rows: [cells(undefined)] }, columns)
  return toSource(
    subquerySource(one.name, {
      ...selectFrom(one),
      where: { kind: 'or', type: TYPES.boolean, args: NONE },
    }),
  )
}

/**
 * A source called `name`: the rows that the SQL function `called` gives for `args`, which may name
 * the sources before it. `columns` declares them. SQLite's functions have fixed column names: give
 * them with `named()`.
 *
 * @example `tableFunction('n', 'unnest', [post.c.tags], { tag: col.text() })`
 */
export function tableFunction<
  Name extends string,
  X extends readonly AnyInput[],
  Columns extends ColumnDefinitions,
>(
  name: Name,
  called: string | readonly string[],
  args: readonly [...X],
  columns: Columns,
): Source<ColumnsOf<Columns, Name>, Name, ParamsOf<X[number]>> {
  return toSource(declaredSource(name, { kind: 'function', call: call(called, args) }, columns))
}

/**
 * A source called `name`: the rows of the select in `query`, which is SQL of your own. `columns`
 * declares them by their names. With `options.lateral` it sees the sources before it. For a common
 * table expression, pass its `select()` to `cte`.
 *
 * @example subquery('n', sql`select 1 as one`, { one: col.integer().notNull() }).select()
 */
export function subquery<Name extends string, Params, Columns extends ColumnDefinitions>(
  name: Name,
  query: Fragment<unknown, Params>,
  columns: Columns,
  options: { readonly lateral?: boolean } = {},
): Source<ColumnsOf<Columns, Name>, Name, Params> {
  const node = nodeOf(query)
  if (node?.kind !== 'raw') {
    throw badQuery('subquery() takes sql`...`: name a built select with as()')
  }
  const lateral = checkOptions('subquery()', options, ['lateral']).lateral === true
  return toSource(declaredSource(name, { kind: 'fragment', query: node, lateral }, columns))
}
