import { describeForeignKey } from '../model/parts.js'
import { DbError } from '../../errors.js'
import { checkClause, constraintClause, declaredParts, foreignKeyBody } from './clauses.js'
import { columnClause } from './column-clause.js'
import { createMissingTypes } from './column-types.js'
import { writeNewComments } from './comments.js'
import { inDependencyOrder, lateKey } from '../model/dependency-order.js'
import { indexClause, writeIndex } from './indexes.js'
import { partitionsAmong, writePartition } from './partitions.js'
import type { Script } from './script.js'
import { when } from './script.js'
import { constraintsOf, sameTable, type Constraints } from '../model/declaration.js'
import type { TableSpec } from '../../builder/tree/table-spec.js'
import { inViewOrder, writeView } from './views.js'

/** How tables are created. */
export interface CreateTablesOptions {
  /** Leave a table of that name as it is, whatever its columns. */
  readonly ifNotExists?: boolean
  /** The table belongs to one connection and ends with it. */
  readonly temporary?: boolean
  /** Faster to write, but emptied by a crash. PostgreSQL only; elsewhere an ordinary table. */
  readonly unlogged?: boolean
}

/** `CREATE TABLE` and the name. */
export function createHead(script: Script, table: TableSpec, options: CreateTablesOptions): string {
  const { ifNotExists, temporary } = options
  if (temporary && (options.unlogged || table.schema !== undefined)) {
    const message = `The temporary table ${table.name} can be neither unlogged nor in a schema`
    throw new DbError('BAD_QUERY', message, { table: table.name })
  }
  const unlogged =
    (options.unlogged || (table.unlogged && !temporary)) && script.engine.can.has('unloggedTables')
  if (options.unlogged && !unlogged) {
    script.warn('has no unlogged tables, so it makes ordinary ones')
  }
  const kind = when(temporary, 'TEMPORARY') + when(unlogged, 'UNLOGGED')
  const name = temporary ? script.name(table.name) : script.qualified(table)
  return `CREATE ${kind}TABLE ${when(ifNotExists, 'IF NOT EXISTS')}${name}`
}

function tableClauses(script: Script, table: TableSpec, constraints: Constraints): string[] {
  const { engine } = script
  const parts = declaredParts(script, constraints).filter(
    ({ object }) => object !== 'primary key' || !engine.declaresKey?.(table),
  )
  const indexes = engine.can.has('inlineIndexes') ? constraints.indexes : []
  return [
    ...table.columns.map((column) => columnClause(script, column, table)),
    ...constraints.periods.map(
      ({ name, columns }) => `PERIOD FOR ${script.name(name)} ${script.names(columns)}`,
    ),
    ...parts.map((part, at) => {
      if (part.object !== 'check' || at > 0) return constraintClause(script, table, part)
      const name = part.item.name ?? engine.firstCheckName?.(table)
      return checkClause(script, table, { ...part.item, name })
    }),
    ...indexes.map((index) => indexClause(script, table, index)),
    ...(engine.extraClauses?.(script, table) ?? []),
  ]
}

function writeTable(
  script: Script,
  table: TableSpec,
  constraints: Constraints,
  options: CreateTablesOptions,
): void {
  const { engine } = script
  const { can } = engine
  if (table.columns.length === 0) {
    const message = `Table ${table.name} declares no columns: declare some, or pass { as: select }`
    throw new DbError('BAD_QUERY', message, { table: table.name })
  }
  if (
    (constraints.systemVersioned || constraints.periods.length > 0) &&
    !can.has('temporalTables')
  ) {
    throw script.unsupported('system versioning or periods', 'they need MariaDB')
  }
  if (options.temporary && constraints.foreignKeys.length > 0 && !can.has('temporaryForeignKeys')) {
    throw script.unsupported('foreign keys on a temporary table', `drop them from ${table.name}`)
  }
  const body =
    script.body(tableClauses(script, table, constraints)) + engine.tableOptions(script, table)
  const head = createHead(script, table, options)
  script.add(`${head} ${body}`, !options.temporary)
  writeAfterTable(script, table, options.ifNotExists)
}

function writeAfterTable(script: Script, table: TableSpec, ifNotExists: boolean | undefined): void {
  if (!script.engine.can.has('inlineIndexes')) {
    for (const index of constraintsOf(table).indexes) writeIndex(script, table, index, ifNotExists)
  }
  writeNewComments(script, table)
  if (table.rowSecurity) script.rowSecurity()(script, table, table.rowSecurity)
}

/** Adds the statements that create tables and views, with their types, indexes and comments. */
export function writeTables(
  script: Script,
  declared: readonly TableSpec[],
  options: CreateTablesOptions,
): void {
  const { engine } = script
  const { ifNotExists } = options
  const views = declared.filter(({ view }) => view !== undefined)
  if (views[0] && (options.temporary || options.unlogged)) {
    throw new DbError(
      'BAD_QUERY',
      `The view ${views[0].name} can be neither temporary nor unlogged`,
    )
  }
  const tables = declared.filter(({ view }) => view === undefined)
  const { ordered, cycles } = inDependencyOrder(tables)
  const partitions = partitionsAmong(tables)
  // A partition has the keys of its parent only once it is attached.
  const toPartitions = ordered.flatMap((table) =>
    constraintsOf(table)
      .foreignKeys.filter((key) => !cycles.some((closing) => closing.key === key))
      .filter(({ target }) => partitions.some((partition) => sameTable(partition, target)))
      .map((key) => lateKey(table, key)),
  )
  const later = engine.addForeignKey ? [...cycles, ...toPartitions] : []
  createMissingTypes(
    script,
    ordered.flatMap(({ columns }) => columns),
  )
  const takesParentsColumns = ({ partitionOf, columns }: TableSpec): boolean =>
    partitionOf !== undefined && columns.length === 0
  for (const table of ordered.filter((each) => !takesParentsColumns(each))) {
    const constraints = constraintsOf(table)
    const foreignKeys = constraints.foreignKeys.filter(
      (key) => !later.some((late) => late.key === key),
    )
    writeTable(script, table, { ...constraints, foreignKeys }, options)
  }
  for (const table of partitions) {
    writePartition(script, table, ifNotExists)
    if (takesParentsColumns(table)) writeAfterTable(script, table, ifNotExists)
  }
  for (const { table, name, key } of later) {
    const parts = {
      name: script.name(name),
      body: foreignKeyBody(script, table, describeForeignKey(key)),
    }
    engine.addForeignKey?.(script, table, parts, ifNotExists)
  }
  for (const view of inViewOrder(script, views)) writeView(script, view, { ifNotExists })
}
