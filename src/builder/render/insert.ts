import type { Dialect } from '../dialects/dialect.js'
import { badQuery } from '../nodes/constructors.js'
import { numberClass } from '../nodes/value-types.js'
import { OTHER_KEY, SKIPPED } from '../tree/markers.js'
import type {
  ColumnNode,
  Conflict,
  InsertNode,
  SelectNode,
  SourceNode,
  TableOrigin,
} from '../tree/node.js'
import { primaryKeyOf } from '../nodes/declared-keys.js'
import { excludedOf, selectFrom, subquerySource, withNodes } from '../nodes/projection.js'
import {
  asStored,
  readersFirst,
  typedFor,
  writeAssignments,
  writeReturning,
  writeStored,
} from './assignments.js'
import { conflictIndex, type IndexText } from './conflict-index.js'
import { writeTableName } from './source.js'
import { noteStoredForm } from './terms.js'
import type { Writer } from './writer.js'

/** An INSERT in three parts. For one row, `row` is its bracketed list. */
export interface InsertText {
  readonly head: string
  readonly row: string
  readonly tail: string
}

/**
 * The MySQL driver subtracts this count of rows left alone, which the server does not report. It
 * names a column so that MariaDB cannot take it for a constant and work it out beforehand.
 */
function countSkipped(column: string): string {
  return `(${SKIPPED} := COALESCE(${SKIPPED}, 0) + (${column} <=> ${column}))`
}

/**
 * ON DUPLICATE KEY fires for any unique key. When it is not the one that was named, this overflows
 * on purpose, and the driver reports the marked error as the unique violation that it stands for.
 */
function onlyKey(w: Writer, table: SourceNode, conflict: Conflict, column: string): string {
  const { key } = conflict
  if (key.length === 0) return 'TRUE'
  const stored = (each: ColumnNode): string => w.value(each)
  const rejected = ({ name }: ColumnNode): string => `VALUES(${w.dialect.quote(name)})`
  const { parts, where } = conflictIndex(w, table, conflict) ?? {
    parts: key.map(
      (each): IndexText =>
        (write) =>
          write(each),
    ),
  }
  const same = parts.map((part) => `${part(stored)} = ${part(rejected)}`)
  if (where) same.push(where(stored), where(rejected))
  return `IF(${same.join(' AND ')}, TRUE, ~0 + LENGTH(CONCAT(${OTHER_KEY}, ${column} IS NULL)))`
}

/** Whether an upsert leaves some of the rows that it collides with alone. */
export function maySkipRows({ set, where }: Conflict): boolean {
  return set.length === 0 || where !== undefined
}

function writeOnDuplicateKey(w: Writer, node: InsertNode, conflict: Conflict): string {
  const { set, where } = conflict
  const anchor = conflict.key[0] ?? node.columns[0] ?? node.table.columns[0]
  if (!anchor) throw badQuery('onConflict() needs a column here: name the key')
  const column = w.value(anchor)
  let checks = onlyKey(w, node.table, conflict, column)
  if (conflict.notice) checks += ` AND ${w.operand(conflict.notice)} IS NOT NULL`
  if (set.length === 0) checks += ` AND ${countSkipped(column)}`
  else if (where) checks += ` AND IF(${w.test(where)}, TRUE, ${countSkipped(column)})`
  let sql = ` ON DUPLICATE KEY UPDATE ${column} = IF(${checks}, ${column}, NULL)`
  for (const each of readersFirst(w, node.table, set, where)) {
    const name = w.value(each.column)
    const test = where && w.test(where)
    const value = writeStored(w, each.column, each.value)
    sql += `, ${name} = ${test ? `IF(${test}, ${value}, ${name})` : value}`
  }
  if (!conflict.reports) return sql
  const identity = w.value(conflict.reports)
  return `${sql}, ${identity} = IF(LAST_INSERT_ID(${identity}) = 0, 0, ${identity})`
}

function writeConflictTarget(w: Writer, table: SourceNode, conflict: Conflict): string {
  const bare = ({ name }: ColumnNode): string => w.dialect.quote(name)
  const index = conflictIndex(w, table, conflict)
  const key = conflict.key.length > 0 ? conflict.key : primaryKeyOf(table)
  for (const column of key) noteStoredForm(w, column, true)
  const parts = index ? index.parts.map((part) => `(${part(bare)})`) : conflict.key.map(bare)
  if (parts.length === 0) return ''
  return ` (${parts.join(', ')})${index?.where ? ` WHERE ${index.where(bare)}` : ''}`
}

function writeConflict(w: Writer, node: InsertNode, conflict: Conflict): string {
  if (w.can('onDuplicateKey')) return writeOnDuplicateKey(w, node, conflict)
  w.need('onConflict', 'upserts')
  const { set, where } = conflict
  const target = writeConflictTarget(w, node.table, conflict)
  if (set.length === 0) return ` ON CONFLICT${target} DO NOTHING`
  const sql = ` ON CONFLICT${target} DO UPDATE SET ${writeAssignments(w, set)}`
  return where ? `${sql} WHERE ${w.test(where)}` : sql
}

function writeInsertSelect(
  w: Writer,
  { columns, conflict }: InsertNode,
  given: SelectNode,
): string {
  // Inside a subquery, the select's names cannot clash with the upsert's, nor its joins take the ON.
  const enclosed = conflict !== undefined || given.distinct !== false || given.groupBy.length > 0
  // A computed column may have to be spelt as it is in the GROUP BY or the ORDER BY.
  const typed = withNodes(given.projection, (node, i) =>
    node.kind === 'bound' && columns[i] ? typedFor(columns[i], node) : node,
  )
  const isSame = typed.items.every(({ node }, i) => node === given.projection.items[i]?.node)
  const rows = isSame ? given : { ...given, projection: typed }
  const select = enclosed ? selectFrom(subquerySource(w.freshName(), rows)) : given
  const projection = withNodes(select.projection, (node, i) => {
    const column = columns[i]
    return column ? asStored(column, node) : node
  })
  return w.query({ ...select, projection }) + (conflict ? ' WHERE TRUE' : '')
}

function writeRows(w: Writer, { columns, rows }: InsertNode): string {
  let sql = ''
  for (const row of rows) {
    sql += sql === '' ? '(' : ', ('
    columns.forEach((column, i) => {
      const value = row[i]
      if (!value) w.need('defaultInValues', 'rows with different keys here')
      const absent =
        w.suffers('storesZeroForDefault') && column.declared?.spec.identity ? 'NULL' : 'DEFAULT'
      sql += (i > 0 ? ', ' : '') + (value ? writeStored(w, column, value) : absent)
    })
    sql += ')'
  }
  return sql
}

/** An INSERT or a REPLACE. */
export function writeInsert(w: Writer, node: InsertNode): InsertText {
  const { table, columns, select, conflict } = node
  const { spec } = table.origin as TableOrigin
  w.writes = true
  if (node.replace) w.need('replace', 'REPLACE', 'use onConflict().doUpdate()')
  let head = `${node.replace ? 'REPLACE' : 'INSERT'} INTO ${writeTableName(w, spec)}`
  let row = ''
  if (columns.length === 0) {
    if (node.rows.length !== 1) {
      throw badQuery('A cte() cannot insert no rows, or several with no column')
    }
    if (conflict && !w.can('defaultInValues')) throw w.unsupported('an upsert that gives no column')
    head += w.dialect.defaultRow
  } else {
    head += ` (${columns.map(({ name }) => w.dialect.quote(name)).join(', ')})${select ? ' ' : ' VALUES '}`
    row = select ? writeInsertSelect(w, node, select) : writeRows(w, node)
  }
  let tail = ''
  if (conflict) {
    w.scope.push(table, excludedOf(table))
    tail = writeConflict(w, node, conflict)
    w.scope.length -= 2
  }
  return { head, row, tail: tail + writeReturning(w, table, node.returning, 'returningInsert') }
}

/** Whether a column may be numbered by the engine, though it is not declared so. */
function mayBeNumbered({ declared, type }: ColumnNode): boolean {
  if (!declared) return true
  const { identity, primaryKey, filledByDatabase } = declared.spec
  return !identity && !!(primaryKey ?? filledByDatabase) && numberClass(type) === 'integer'
}

/** Whether one statement can say that a row leaves a column to its default. */
function takesDefaults({ columns, rows }: InsertNode, { can, faults }: Dialect): boolean {
  if (!can.has('defaultInValues')) return false
  if (!faults?.includes('storesZeroForDefault')) return true
  return !columns.some((column, i) => mayBeNumbered(column) && rows.some((row) => !row[i]))
}

/** The insert as statements that the dialect can write: runs of rows that give the same columns. */
export function splitInsert(node: InsertNode, dialect: Dialect): readonly InsertNode[] {
  const { columns, rows } = node
  if (node.select || rows.length === 1 || (columns.length > 0 && takesDefaults(node, dialect))) {
    return [node]
  }
  const runs: { given: number[]; rows: InsertNode['rows'][number][] }[] = []
  for (const row of rows) {
    const given = columns.flatMap((_, i) => (row[i] ? [i] : []))
    const values = given.map((i) => row[i])
    const last = runs.at(-1)
    if (given.length > 0 && last?.given.join() === given.join()) last.rows.push(values)
    else runs.push({ given, rows: [values] })
  }
  return runs.map((run) => ({
    ...node,
    columns: columns.filter((_, i) => run.given.includes(i)),
    rows: run.rows,
  }))
}
