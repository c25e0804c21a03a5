import { constraintClause } from '../../../../schema/operations/clauses.js'
import { derivedName } from '../../../../builder/tree/derived-name.js'
import type { Session } from '../../../../connect/api/session.js'
import { rowsOf } from '../../../../schema/inspect/rows.js'
import {
  displayName,
  type ColumnDescription,
  type ForeignKeyDescription,
  type IndexDescription,
  type ObjectName,
} from '../../../../schema/model/description.js'
import type { Changes } from '../../../../schema/plan/changes.js'
import { isForeignKey, type Part } from '../../../../schema/plan/parts.js'
import type { Plan } from '../../../../schema/plan/plan.js'
import type { TableChange } from '../../../../schema/plan/table-change.js'
import { keyTarget } from '../ddl/completed.js'
import { KEEP_HISTORY, type RowTest } from '../ddl/loss.js'
import { isText, parseType, printType } from '../types.js'
import type { TableEdit } from './table-edit.js'

// The server changes no column of a foreign key. So the key is dropped first and added again last,
// and since nothing rolls back, all that could keep it from coming back is asked beforehand.

type TypeFacts = Pick<ColumnDescription, 'type' | 'collation'>

const COLUMN = `select column_type as type, collation_name as collation from information_schema.columns
  where table_schema = coalesce(?, database()) and table_name = ? and column_name = ?`

const KEYS_INTO = `select table_schema as \`schema\`, table_name as \`table\`, constraint_name as name,
    referenced_column_name as \`column\` from information_schema.key_column_usage
  where referenced_table_schema = coalesce(?, database()) and referenced_table_name = ?`

function keysAmong(parts: readonly Part[]): ForeignKeyDescription[] {
  return parts.flatMap((part) => (part.object === 'foreign key' ? part.item : []))
}

function alterHead({ script, table }: TableEdit, name: ObjectName): string {
  return `${table.found.systemVersioned ? KEEP_HISTORY : ''}ALTER TABLE ${script.qualified(name)}`
}

/** Whether the server would refuse a table's change while a foreign key has these columns of it. */
export function blocksKey(
  changes: Changes,
  table: TableChange,
  columns: readonly string[],
): boolean {
  const { changedColumns, addedColumns, droppedColumns, aspects, adds, drops } = table
  const isRedefined = changedColumns.some(
    ({ found, aspects: own }) =>
      columns.includes(found.name) &&
      (own.has('identity') || own.has('notNull') || own.has('generated')),
  )
  if (isRedefined || table.losesIndexOn(columns)) return true
  // A key's column cannot be renamed by a statement that copies the table.
  const parts = [...adds, ...drops].filter((part) => !isForeignKey(part))
  const mayCopy = [changedColumns, addedColumns, droppedColumns, aspects, parts].some(
    (list) => list.length > 0,
  )
  return mayCopy && columns.some((name) => changes.renames.columnsOf(table.found).has(name))
}

/** A column's type and collation after the migration. */
async function typeAfter(
  session: Session,
  changes: Changes,
  owner: ObjectName,
  name: string,
): Promise<TypeFacts | undefined> {
  const table = changes.tableOf(owner)
  const isIt = (column: ColumnDescription): boolean => column.name === name
  const declared = changes.declarationOf(owner)?.columns.find(isIt)
  const found = table?.found.columns.find(isIt)
  if (!found) {
    const values = [owner.schema ?? null, owner.name, name]
    return declared ?? (await rowsOf<TypeFacts>(session, COLUMN, values))[0]
  }
  if (!declared || !table?.retyped.includes(name)) return found
  return { type: declared.type, collation: declared.collation ?? found.collation }
}

function canRefer(own: TypeFacts, target: TypeFacts): boolean {
  const [a, b] = [parseType(String(own.type)), parseType(String(target.type))]
  if (isText(a) && isText(b)) {
    const [first, second] = [own, target].map(({ collation }) =>
      collation?.replace(/^utf8_/, 'utf8mb3_').replace(/^\w+?_(?=uca\d)/, ''),
    )
    return !first || !second || first.toLowerCase() === second.toLowerCase()
  }
  if (a.name.endsWith('binary') && b.name.endsWith('binary')) return true
  return a.name === b.name && a.unsigned === b.unsigned
}

/** Asks about each key that is in the way and whose two ends would no longer fit each other. */
export async function askOfMismatchedKeys(session: Session, edit: TableEdit): Promise<void> {
  const { changes, table } = edit
  for (const key of keysAmong(edit.asides)) {
    const target = changes.tableOf(key.target)
    for (const [at, column] of key.columns.entries()) {
      const other = key.targetColumns[at] ?? ''
      if (!table.retyped.includes(column) && !target?.retyped.includes(other)) continue
      const own = await typeAfter(session, changes, table.found, column)
      const theirs = await typeAfter(session, changes, key.target, other)
      if (!own || !theirs || canRefer(own, theirs)) continue
      const shown = ({ type, collation }: TypeFacts): string => {
        const parsed = parseType(String(type))
        return printType(parsed) + (isText(parsed) && collation ? ` (${collation})` : '')
      }
      changes.ask(
        `The foreign key ${table.name}.${key.name} could not be put back: ${column} would be ` +
          `${shown(own)}, and ${displayName(key.target)}.${other} ${shown(theirs)}. Give both ` +
          'one type, or drop the key first.',
      )
    }
  }
}

/** Asks about each key of a database that is not compared, if it would block `table`'s change. */
export async function askOfOutsideKeys(
  session: Session,
  changes: Changes,
  table: ObjectName,
): Promise<void> {
  const change = changes.tableOf(table)
  const { schemas } = changes.comparison.found
  const old = changes.renames.oldName(table)
  const newNames = new Map([...changes.renames.columnsOf(table)].map(([to, from]) => [from, to]))
  type Row = Record<'schema' | 'table' | 'name' | 'column', string>
  for (const key of await rowsOf<Row>(session, KEYS_INTO, [old.schema ?? null, old.name])) {
    if (schemas.some((schema) => schema.toLowerCase() === key.schema.toLowerCase())) continue
    const column = newNames.get(key.column) ?? key.column
    const isChanged = change && [...change.retyped, ...change.droppedNames].includes(column)
    if (change && !isChanged && !blocksKey(changes, change, [column])) continue
    changes.ask(
      `The foreign key ${key.schema}.${key.table}.${key.name} refers to ${displayName(old)}.` +
        `${key.column}, and would block its change. Declare that table too, or drop the key first.`,
    )
  }
}

/** The tests for rows that break a key which takes the place of another. Both would be missing. */
export function replacedKeyTests(edit: TableEdit): RowTest[] {
  const { changes, table, script } = edit
  const { renames } = changes
  return edit.adds.flatMap((part) => {
    if (part.object !== 'foreign key' || !edit.counterpart(part)) return []
    const { columns, target, targetColumns } = part.item
    const has = (end: TableChange | undefined, names: readonly string[]): boolean =>
      names.every((name) => end?.found.columns.some((column) => column.name === name))
    if (!has(table, columns) || !has(changes.tableOf(target), targetColumns)) return []
    const owner = script.qualified(edit.oldName)
    const own = columns.map((name) => `${owner}.${script.name(edit.oldNames.get(name) ?? name)}`)
    const equal = targetColumns.map(
      (name, at) =>
        `sqlkeel_parent.${script.name(renames.columnsOf(target).get(name) ?? name)} = ${own[at]}`,
    )
    const parent = `${script.qualified(renames.oldName(target))} AS sqlkeel_parent`
    const hasParent = `EXISTS (SELECT 1 FROM ${parent} WHERE ${equal.join(' AND ')})`
    return {
      condition: `${own.map((name) => `${name} IS NOT NULL`).join(' AND ')} AND NOT ${hasParent}`,
      problem: `A value of ${columns.join(', ')} refers to no row of ${target.name}: change those rows first`,
    }
  })
}

/** Whether the server may have made `index` for `key`. It does not tell. */
function mayBeMadeFor(index: IndexDescription, key: ForeignKeyDescription): boolean {
  const columns = index.keys.map(({ column }) => column).join('\0')
  return !index.unique && !index.method && columns === key.columns.join('\0')
}

/**
 * The clauses for the indexes that the server made for keys that are about to be dropped. It names
 * such an index after its key, and replaces it whenever the key is added again.
 */
function indexClauses(edit: TableEdit): string[] {
  const { table, script } = edit
  const [dropped, asides, added] = [edit.drops, edit.asides, edit.adds].map(keysAmong)
  const staying = [
    ...table.found.foreignKeys.filter((k) => !dropped?.includes(k)),
    ...(added ?? []),
  ]
  return table.found.indexes.flatMap((index) => {
    const { name = '' } = index
    if ([...edit.drops, ...edit.asides].some(({ item }) => item === index)) return []
    const rename = (to: string): string => `RENAME INDEX ${script.name(name)} TO ${script.name(to)}`
    const successor = added?.find((key) => key.name?.toLowerCase() === name.toLowerCase())
    const isMoved =
      successor &&
      !mayBeMadeFor(index, successor) &&
      dropped?.some((key) => key.name === name && mayBeMadeFor(index, key))
    if (isMoved) {
      const first = index.keys[0]?.column ?? ''
      const isWanted =
        staying.some(({ columns }) => columns[0] === first) ||
        table.declared?.indexes.some(({ keys }) => keys[0]?.column === first) ||
        edit.clauseText({ object: 'index', item: index }).options.length > 0
      const to = derivedName([
        table.found.name,
        ...index.keys.flatMap((k) => k.column ?? []),
        'idx',
      ])
      return isWanted ? rename(to) : `DROP INDEX ${script.name(name)}`
    }
    // An index that was renamed, even to its own name, counts as the user's and is left alone.
    const returns = [...(asides ?? []), ...(added ?? [])].some((key) => mayBeMadeFor(index, key))
    const goes = [...(asides ?? []), ...(dropped ?? [])].some((key) => mayBeMadeFor(index, key))
    return goes && returns ? rename(name) : []
  })
}

/** Drops the keys that go or are in the way. It comes before the renames, which change their names. */
export function dropForeignKeys(plan: Plan, edit: TableEdit): void {
  const head = alterHead(edit, edit.oldName)
  const keys = keysAmong([...edit.drops, ...edit.asides])
  if (keys.length === 0) return
  const drops = keys.map(({ name = '' }) => `DROP FOREIGN KEY ${plan.script.name(name)}`)
  plan.addSql([...drops, ...indexClauses(edit)].map((clause) => `${head} ${clause}`))
}

/** Adds the new keys, and puts back those that were in the way. */
export function addForeignKeys(plan: Plan, edit: TableEdit): void {
  const { found, declared, name } = edit.table
  plan.add((script) => {
    const list = (names: readonly string[]): string =>
      script.names(names.map((each) => ({ name: each })))
    // These go first, since the server might give one of their names to another.
    const clauses = keysAmong(edit.asides).map((item) =>
      [
        `CONSTRAINT ${script.name(item.name ?? '')} FOREIGN KEY ${list(item.columns)}`,
        `REFERENCES ${keyTarget(script, found, item.target)} ${list(item.targetColumns)}`,
        ...edit.clauseText({ object: 'foreign key', item }).options,
      ].join(' '),
    )
    for (const part of edit.adds.filter(isForeignKey)) {
      if (declared) clauses.push(constraintClause(script, declared, part))
    }
    for (const clause of clauses) script.add(`${alterHead(edit, found)} ADD ${clause}`)
  }, `This copies all of ${name} to check its rows, and it cannot be written meanwhile.`)
}
