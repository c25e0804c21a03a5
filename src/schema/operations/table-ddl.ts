import { DbError } from '../../errors.js'
import type { Query } from '../../builder/tree/query.js'
import { dropUnusedTypes } from './column-types.js'
import { createHead, writeTables } from './create-table.js'
import type { CreateTablesOptions } from './create-table.js'
import { inDependencyOrder } from '../model/dependency-order.js'
import { checkOptions } from '../../builder/tree/known-options.js'
import { schemaQuery } from './schema-query.js'
import type { TableSpec } from '../../builder/tree/table-spec.js'
import { inViewOrder, writeDropView } from './views.js'

/** How one table is created. */
export interface CreateOptions extends CreateTablesOptions {
  /** For a table with no declared columns: the select that gives it its columns and rows. */
  readonly as?: Query
}

/** How a table is truncated. */
export interface TruncateOptions {
  /** It was created as temporary. */
  readonly temporary?: boolean
}

/** How tables are dropped. */
export interface DropOptions {
  /** Do nothing when it is not there. */
  readonly ifExists?: boolean
  /** Drop only a temporary table. MySQL and MariaDB then leave an open transaction alone. */
  readonly temporary?: boolean
}

const CREATE_OPTIONS = ['ifNotExists', 'temporary', 'unlogged']

/** Creates tables, each after the types and tables that it needs. */
export function createTables(
  tables: readonly TableSpec[],
  options: CreateTablesOptions,
): Query<never> {
  const own = checkOptions('createTables()', options, CREATE_OPTIONS)
  return schemaQuery((script) => writeTables(script, tables, own))
}

/** What `table.create()` gives. */
export function createTable(table: TableSpec, options: CreateOptions = {}): Query<never> {
  const { as: select, ...own } = checkOptions('create()', options, [...CREATE_OPTIONS, 'as'])
  if (select === undefined) return createTables([table], own)
  if (table.columns.length > 0) {
    const cure = 'create it, then insert from the select'
    throw new DbError('BAD_QUERY', `${table.name} declares its columns, so it takes no as: ${cure}`)
  }
  return schemaQuery((script) => {
    const head = createHead(script, table, own) + script.engine.tableOptions(script, table)
    script.add(`${head} AS ${script.select(select)}`, !own.temporary)
  })
}

/** Drops views and tables, each before those that it refers to, then the types that they leave unused. */
export function dropTables(declared: readonly TableSpec[], options: DropOptions): Query<never> {
  const { ifExists, temporary } = checkOptions('drop()', options, ['ifExists', 'temporary'])
  return schemaQuery((script) => {
    const views = declared.filter(({ view }) => view !== undefined)
    for (const view of inViewOrder(script, views).reverse()) writeDropView(script, view, ifExists)
    const tables = declared.filter(({ view }) => view === undefined)
    if (tables.length === 0) return
    const { ordered, cycles } = inDependencyOrder(tables)
    const reversed = ordered.toReversed()
    script.engine.dropTables(script, { tables: reversed, cycles, ifExists, temporary })
    dropUnusedTypes(
      script,
      reversed.flatMap(({ columns }) => columns),
    )
  })
}

/** What `table.drop()` gives. */
export function dropTable(table: TableSpec, options: DropOptions = {}): Query<never> {
  return dropTables([table], options)
}

/** What `table.truncate()` gives. */
export function truncateTable(table: TableSpec, options: TruncateOptions = {}): Query<never> {
  const { temporary } = checkOptions('truncate()', options, ['temporary'])
  return schemaQuery((script) => script.engine.truncate(script, table, temporary))
}
