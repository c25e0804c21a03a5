import { specOf } from '../../builder/queries/inline.js'
import type { TableSpec } from '../../builder/tree/table-spec.js'
import { refuseOtherCopy } from '../../copies.js'
import { DbError } from '../../errors.js'
import { SchemaObject, type ObjectSpec } from '../declare/define.js'
import { nameKey } from '../model/description.js'
import type { NamedType } from '../model/named-types.js'
import { resolve, sameTable, tableOf } from '../model/declaration.js'

/**
 * A list of tables and of what `define` made, or a module or object that holds them at any depth.
 * Its other values do not count.
 */
export type Tables = Iterable<object> | object

/** An object's declaration, with its table looked up. */
export interface PlacedObject extends Omit<ObjectSpec, 'table'> {
  readonly table: TableSpec | undefined
}

/** All that is declared, once each. */
export interface Declarations {
  readonly tables: readonly TableSpec[]
  readonly objects: readonly PlacedObject[]
  /** Those of `define.type`. */
  readonly types: readonly NamedType[]
  /** A comment or a setting that is not declared must be absent, and no view passes for a table. */
  readonly exact?: boolean
}

const USAGE = 'Pass a list of tables, or a module that exports them'

function isDeclaration(value: unknown): boolean {
  return value instanceof SchemaObject || specOf(value) !== undefined
}

/** A module, a plain object or an array. An instance of a class, such as a Connector, is not. */
function isContainer(value: unknown): value is object {
  if (typeof value !== 'object' || value === null || isDeclaration(value)) return false
  const prototype: unknown = Object.getPrototypeOf(value)
  return Array.isArray(value) || prototype === null || prototype === Object.prototype
}

/** Goes down level by level. A table hides those of its name that lie deeper. */
function search(module: object): unknown[] {
  const found: unknown[] = []
  const names = new Set<string>()
  const seen = new Set<object>()
  for (let level = [module]; level.length > 0;) {
    for (const container of level) seen.add(container)
    const values = level.flatMap((container): unknown[] => Object.values(container))
    values.forEach(refuseOtherCopy)
    const keys = values.map((value) => {
      const spec = specOf(value)
      return spec && nameKey(spec)
    })
    found.push(...values.filter((value, at) => isDeclaration(value) && !names.has(keys[at] ?? '')))
    for (const key of keys) if (key !== undefined) names.add(key)
    level = [...new Set(values.filter(isContainer))].filter((container) => !seen.has(container))
  }
  return found
}

function listed(given: Tables, mayBeEmpty: boolean): unknown[] {
  if (typeof given !== 'object' || given === null) throw new DbError('BAD_CONFIG', USAGE)
  refuseOtherCopy(given)
  if (isDeclaration(given)) return [given]
  if (Symbol.iterator in given) {
    const values = [...given]
    values.forEach(refuseOtherCopy)
    if (values.every(isDeclaration)) return values
    throw new DbError('BAD_CONFIG', `${USAGE}: this list holds something that table() did not make`)
  }
  const found = search(given)
  if (found.length > 0 || mayBeEmpty) return found
  throw new DbError('BAD_CONFIG', `${USAGE}: this one exports no table.`)
}

/** Finds the declarations in `given`. A module with none is an error, unless it `mayBeEmpty`. */
export function declarationsIn(given: Tables, { mayBeEmpty = false } = {}): Declarations {
  const values = [...new Set(listed(given, mayBeEmpty))]
  const tables = [...new Set(values.flatMap((value) => specOf(value) ?? []))]
  const specs = values.flatMap((value) => (value instanceof SchemaObject ? value.spec : []))
  const objects = specs.flatMap((spec): PlacedObject[] => {
    if ('type' in spec) return []
    const table =
      spec.table && tableOf(`The ${spec.definition.kind} ${spec.name}`, resolve(spec.table))
    return [{ ...spec, table, schema: table ? table.schema : spec.schema }]
  })
  for (const { table, definition } of objects) {
    if (!table) continue
    if (!tables.some((each) => sameTable(each, table))) tables.push(table)
    const at = tables.findIndex((each) => sameTable(each, table))
    const owner = tables[at] as TableSpec
    if (definition.kind === 'policy') {
      tables[at] = { ...owner, rowSecurity: owner.rowSecurity ?? true }
    }
  }
  return { tables, objects, types: specs.flatMap((spec) => ('type' in spec ? spec.type : [])) }
}
