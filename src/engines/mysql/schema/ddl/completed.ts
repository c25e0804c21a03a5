import type { TableColumn, TableSpec } from '../../../../builder/tree/table-spec.js'
import { columnClause, columnParts } from '../../../../schema/operations/column-clause.js'
import type { QualifiedName, Script } from '../../../../schema/operations/script.js'
import { textOf, treesOf, type TokenTree } from '../../../../sql/brackets.js'
import { lexical } from '../../dialect/lexical.js'
import { literalForMariadb } from '../../dialect/literals.js'
import { isCompressible, isSpatial, parseType } from '../types.js'

// Some DDL depends on what only the server knows when it runs, such as the name of the current
// database. Such a statement is written with `SQLKEEL_TEXT(expression)` in each such place. The
// server then joins the pieces into a string, and runs that.

const GAP = 'SQLKEEL_TEXT'
const DATABASE = gap("CONCAT('`', REPLACE(DATABASE(), '`', '``'), '`')")

function gap(expression: string): string {
  return `${GAP}(${expression})`
}

/**
 * The statements that run `sql`: itself, unless it has gaps. The last one makes the change. What is
 * prepared stays until the next such change takes its name.
 */
export function expand(sql: string): string[] {
  if (!sql.includes(`${GAP}(`)) return [sql]
  const parts: string[] = []
  let copied = 0
  const copy = (end: number): void => {
    parts.push(literalForMariadb(sql.slice(copied, end), undefined))
  }
  const visit = (trees: readonly TokenTree[]): void => {
    trees.forEach(({ text, start, inner }, at) => {
      const next = trees[at + 1]
      if (text === GAP && next?.inner) {
        copy(start)
        parts.push(`COALESCE(CONVERT(${textOf(sql, next.inner)} USING utf8mb4), '')`)
        copied = next.end
      } else if (inner && start >= copied) visit(inner)
    })
  }
  visit(treesOf(sql, lexical))
  if (parts.length === 0) return [sql]
  copy(sql.length)
  const joined = parts.map((part) => `${part} COLLATE utf8mb4_bin`).join(',\n  ')
  const prepare = 'PREPARE sqlkeel_ddl FROM @sqlkeel_ddl'
  return [`SET @sqlkeel_ddl = CONCAT(${joined})`, prepare, 'EXECUTE sqlkeel_ddl']
}

/** The server looks for a key's target beside its table, and not in the current database. */
export function keyTarget(script: Script, table: QualifiedName, target: QualifiedName): string {
  const isElsewhere = script.schemaOf(table) !== undefined && script.schemaOf(target) === undefined
  return isElsewhere ? `${DATABASE}.${script.name(target.name)}` : script.qualified(target)
}

/** A view of `information_schema` up to its last conditions, and the fields that name a column. */
type CatalogView = Readonly<Record<'rows' | 'schema' | 'table' | 'column', string>>

const COLUMNS: CatalogView = {
  rows: 'columns WHERE',
  schema: 'table_schema',
  table: 'table_name',
  column: 'column_name',
}
const COLUMN_CHECKS: CatalogView = {
  rows: "check_constraints WHERE level = 'Column' AND check_clause NOT LIKE 'json_valid(%' AND",
  schema: 'constraint_schema',
  table: 'table_name',
  column: 'constraint_name',
}
const GEOMETRY_COLUMNS: CatalogView = {
  rows: 'geometry_columns WHERE srid <> 0 AND',
  schema: 'g_table_schema',
  table: 'g_table_name',
  column: 'g_geometry_column',
}

/**
 * A column's declared definition, with the attributes that it has on the server and that no
 * declaration can state. MODIFY COLUMN would remove them.
 */
export function withKeptAttributes(script: Script, table: TableSpec, column: TableColumn): string {
  const isMariadb = script.dialect.family === 'mariadb'
  const schema = script.schemaOf(table)
  const lookUp = (value: string, view: CatalogView): string =>
    gap(
      `(SELECT ${value} FROM information_schema.${view.rows} ` +
        `${view.schema} = ${schema === undefined ? 'DATABASE()' : script.literal(schema)} ` +
        `AND ${view.table} = ${script.literal(table.name)} ` +
        `AND ${view.column} = ${script.literal(column.name)} LIMIT 1)`,
    )
  const ofColumn = (value: string): string => lookUp(value, COLUMNS)
  const flag = (words: string): string => `IF(extra LIKE '%${words}%', ' ${words}', '')`

  const type = parseType(columnParts(script.draft(), column, table).type)
  const sql = columnClause(script, column, table)
  const trees = treesOf(sql, lexical)
  const has = (word: string): boolean => trees.some(({ text }) => text === word)
  const check = trees.find(({ text }) => text === 'CHECK')?.start ?? sql.length
  const typeEnd = (trees[2]?.inner ? trees[2] : trees[1])?.end
  const kept = [flag('INVISIBLE')]
  if (isMariadb) kept.push(flag('WITHOUT SYSTEM VERSIONING'))
  else if (isSpatial(type) && !has('SRID')) kept.push("COALESCE(CONCAT(' SRID ', srs_id), '')")
  const keepsCompression = isMariadb && isCompressible(type) && !has('COMPRESSED')
  // MariaDB keeps a column's own check in its definition. That of JSON is part of its type.
  const keepsCheck = isMariadb && !has('CHECK') && type.name !== 'json'
  const keepsSrid = isMariadb && isSpatial(type) && !has('REF_SYSTEM_ID')
  return [
    sql.slice(0, typeEnd),
    keepsSrid && lookUp("CONCAT('REF_SYSTEM_ID=', srid)", GEOMETRY_COLUMNS),
    keepsCompression && ofColumn("IF(column_type LIKE '%COMPRESSED*/', 'COMPRESSED', '')"),
    sql.slice(typeEnd, check).trim(),
    ofColumn(`CONCAT(${kept.join(', ')})`),
    sql.slice(check),
    keepsCheck && lookUp("CONCAT('CHECK (', check_clause, ')')", COLUMN_CHECKS),
  ]
    .filter(Boolean)
    .join(' ')
}
