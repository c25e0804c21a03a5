import { schemaToolsFor } from '../../engines/schema-tools.js'
import { rewrite } from '../../sql/brackets.js'
import { valueOf } from '../../sql/quoting.js'
import { isName } from '../../sql/tokens.js'
import { dialectFor } from '../../builder/dialects/index.js'
import { nameKey } from '../model/description.js'
import type { Catalog, ObjectName, TableDescription } from '../model/description.js'
import type { Engine } from '../../engines/driver.js'
import type { Rename } from './differences.js'

/** The new names of one table's columns, by their old ones. */
type NewNames = ReadonlyMap<string, string>

function renamedIn(sql: string, names: NewNames, engine: Engine): string {
  if (names.size === 0) return sql
  const { lexical } = dialectFor(engine)
  const { ignoresCase } = schemaToolsFor(engine).compare
  return rewrite(sql, lexical, (tree, at, siblings) => {
    if (!isName(tree) || siblings[at + 1]?.inner || siblings[at - 1]?.text === '::') {
      return undefined
    }
    const written = valueOf(sql, tree, lexical)
    const old = [...names.keys()].find(
      (name) => name === written || (ignoresCase && name.toLowerCase() === written.toLowerCase()),
    )
    return old === undefined ? undefined : dialectFor(engine).quote(names.get(old) ?? old)
  })
}

/** The catalogue as it will be once tables and columns have their new names. */
export function renamed(catalog: Catalog, renames: readonly Rename[]): Catalog {
  if (renames.length === 0) return catalog
  const of = (table: ObjectName): Rename[] =>
    renames.filter((each) => nameKey(each.table) === nameKey(table))
  const tableName = (table: ObjectName): ObjectName => ({
    schema: table.schema,
    name: of(table).find(({ column }) => column === undefined)?.to ?? table.name,
  })
  const columnNames = (table: ObjectName): NewNames =>
    new Map(of(table).flatMap(({ column, to }) => (column === undefined ? [] : [[column, to]])))
  const list = (columns: readonly string[], names: NewNames): string[] =>
    columns.map((name) => names.get(name) ?? name)

  function renameTable(table: TableDescription): TableDescription {
    const names = columnNames(table)
    const column = (name: string | undefined): string | undefined =>
      name && (names.get(name) ?? name)
    const sql = <Text extends string | undefined>(text: Text): Text =>
      (text && renamedIn(text, names, catalog.engine)) as Text
    const { primaryKey, partitionOf } = table
    return {
      ...table,
      ...tableName(table),
      partitionBy: sql(table.partitionBy),
      partitionOf: partitionOf && { ...partitionOf, table: tableName(partitionOf.table) },
      periods: table.periods?.map((period) => ({
        ...period,
        columns: list(period.columns, names),
      })),
      reads: table.reads?.map((read) => ({
        ...tableName(read),
        columns: read.columns && list(read.columns, columnNames(read)),
      })),
      columns: table.columns.map((own) => ({
        ...own,
        name: names.get(own.name) ?? own.name,
        generated: own.generated && { ...own.generated, expression: sql(own.generated.expression) },
      })),
      primaryKey: primaryKey && {
        ...primaryKey,
        column: column(primaryKey.column),
        columns: list(primaryKey.columns, names),
        include: list(primaryKey.include ?? [], names),
      },
      indexes: table.indexes.map((index) => ({
        ...index,
        column: column(index.column),
        keys: index.keys.map((key) => ({
          ...key,
          column: column(key.column),
          expression: sql(key.expression),
        })),
        include: list(index.include, names),
        where: sql(index.where),
      })),
      checks: table.checks.map((check) => ({
        ...check,
        column: column(check.column),
        expression: sql(check.expression),
      })),
      exclusions: table.exclusions?.map((each) => ({ ...each, definition: sql(each.definition) })),
      foreignKeys: table.foreignKeys.map((key) => ({
        ...key,
        column: column(key.column),
        columns: list(key.columns, names),
        target: tableName(key.target),
        targetColumns: list(key.targetColumns, columnNames(key.target)),
      })),
    }
  }

  return {
    ...catalog,
    tables: catalog.tables.map(renameTable),
    others: catalog.others.map((other) =>
      other.table === undefined
        ? other
        : { ...other, table: tableName({ schema: other.schema, name: other.table }).name },
    ),
  }
}
