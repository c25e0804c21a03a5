import { type ColumnType, ComputedValue } from '../../codecs/column-type.js'
import { DbError } from '../../errors.js'
import { badQuery, bound, operand } from '../nodes/constructors.js'
import type { Assignment, ColumnNode, ObjectNode, SourceNode } from '../tree/node.js'
import { nodeOf } from '../tree/query.js'
import { isKeyed } from '../nodes/fields.js'
import { lookUp } from './selection.js'

// Turns the objects given to insert() and update() into assignments.

/** The type of a placeholder that holds a whole embedded object, of which `column` takes `key`. */
function picking({ type, key: path }: ColumnNode, key: string): ColumnType | undefined {
  const codec = type?.codec
  const encode = (object: unknown): unknown => {
    const value = isKeyed(object) ? object[key] : undefined
    if (value === undefined) {
      throw new DbError('BAD_PARAMETER', `The value for "${path}" is missing: pass null for NULL`)
    }
    return codec && value !== null ? codec.encode(value) : value
  }
  return type && { ...type, codec: { encode, decode: (value) => value } }
}

/** Whether only the database may give the column its value. */
export function isGenerated({ declared }: ColumnNode): boolean {
  return declared?.spec.generated !== undefined || declared?.spec.numbering === 'always'
}

function assignColumn(
  out: Assignment[],
  column: ColumnNode,
  value: unknown,
  type = column.type,
): void {
  if (isGenerated(column)) {
    throw badQuery(`"${column.key}" is generated, so it cannot be written`)
  }
  out.push({ column, value: operand(value, type, column) })
}

function assignObject(
  out: Assignment[],
  key: string,
  { fields }: ObjectNode,
  value: unknown,
): void {
  const columns = fields as ReadonlyMap<string, ColumnNode>
  const node = nodeOf(value)
  if (value === null || (node?.kind === 'bound' && node.param !== undefined)) {
    for (const [field, column] of columns) {
      if (!isGenerated(column)) {
        assignColumn(out, column, value, node && picking(column, field))
      }
    }
    return
  }
  if (!isKeyed(value)) {
    throw badQuery(`"${key}" takes an object with the keys ${[...columns.keys()].join(', ')}`)
  }
  for (const [field, part] of Object.entries(value)) {
    if (part === undefined) continue
    const column = columns.get(field)
    if (!column) {
      throw badQuery(`"${key}" has no field "${field}". It has: ${[...columns.keys()].join(', ')}`)
    }
    assignColumn(out, column, part)
  }
}

/** One assignment for each column that `row` gives. `undefined` leaves a column out. */
export function assignments(table: SourceNode, row: unknown, where: string): Assignment[] {
  if (!isKeyed(row)) throw badQuery(`${where} takes an object of values by their columns' keys`)
  const out: Assignment[] = []
  for (const key of Object.keys(row)) {
    const value = row[key]
    if (value === undefined) continue
    const field = lookUp(table, key)
    if (field.kind === 'column') assignColumn(out, field, value)
    else assignObject(out, key, field, value)
  }
  return out
}

const withFunctions = new WeakMap<SourceNode, readonly ColumnNode[]>()

function columnsWithFunctions(table: SourceNode): readonly ColumnNode[] {
  let columns = withFunctions.get(table)
  if (columns) return columns
  columns = table.columns.filter(
    ({ declared }) => declared?.spec.defaultFn ?? declared?.spec.onUpdateFn,
  )
  withFunctions.set(table, columns)
  return columns
}

/** Adds to `set` the columns that it leaves out and that have a function of this kind. */
function withComputed(
  table: SourceNode,
  set: Assignment[],
  kind: 'defaultFn' | 'onUpdateFn',
): Assignment[] {
  for (const column of columnsWithFunctions(table)) {
    const fn = column.declared?.spec[kind]
    if (!fn || set.some((given) => given.column.name === column.name)) continue
    set.push({ column, value: bound(new ComputedValue(fn.compute), fn.type, column) })
  }
  return set
}

/** The assignments of a row to insert, with the defaults that the app computes. */
export function insertAssignments(table: SourceNode, row: unknown): Assignment[] {
  return withComputed(table, assignments(table, row, 'insert()'), 'defaultFn')
}

/** Adds to `set` the values that the app computes on update. With nothing to set, it adds none. */
export function withOnUpdate(table: SourceNode, set: Assignment[]): Assignment[] {
  return set.length === 0 ? set : withComputed(table, set, 'onUpdateFn')
}

/** Refuses an insert from a select that leaves out a column whose default the app computes. */
export function refuseComputedDefaults(table: SourceNode, selected: readonly ColumnNode[]): void {
  const missing = table.columns.find(
    ({ name, declared }) =>
      declared?.spec.defaultFn &&
      !declared.spec.default &&
      !selected.some((column) => column.name === name),
  )
  if (!missing) return
  throw badQuery(
    `The defaultFn() of "${missing.key}" cannot run for each row of a select: select a value for it`,
  )
}
