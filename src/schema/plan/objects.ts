import type { Engine } from '../../engines/driver.js'
import { namesIn } from '../inspect/syntax.js'
import { afterTheirNeeds } from '../model/dependency-order.js'
import {
  displayName,
  type Catalog,
  type DefinedObject,
  type OtherObject,
  type TypeDescription,
} from '../model/description.js'
import { OBJECT_KINDS } from '../model/objects.js'

/** An object that stays, and is not as declared in these fields of its definition. */
export interface ObjectChange {
  readonly declared: DefinedObject
  readonly found: DefinedObject
  readonly aspects: readonly string[]
}

/** What is to be done to extensions, sequences, routines, triggers and policies. */
export interface ObjectChanges {
  /** Each of these two lists has an object after those that it needs. */
  readonly created: DefinedObject[]
  readonly changed: ObjectChange[]
  /** Each comes before those that it needs. Triggers are in `Changes.droppedTriggers` instead. */
  readonly dropped: OtherObject[]
}

/** The SQL of an object that may name other objects. */
function sqlOf({ definition }: OtherObject): string {
  if (!definition || !('parameters' in definition)) return ''
  return [definition.parameters, definition.returns, definition.body].join('\n')
}

/** Puts each object after those of an earlier kind, and a routine after the routines that it names. */
export function inObjectOrder<Item extends OtherObject>(
  objects: readonly Item[],
  engine: Engine,
): Item[] {
  const kinds: readonly string[] = OBJECT_KINDS
  const sorted = objects.toSorted((a, b) => kinds.indexOf(a.kind) - kinds.indexOf(b.kind))
  const routines = sorted.filter((object) => sqlOf(object) !== '')
  return afterTheirNeeds(sorted, (object) => {
    const names = namesIn(sqlOf(object), engine)
    return routines.filter(({ name }) => names.has(name.toLowerCase()))
  })
}

/**
 * What `--drop` and `--keep` call an object or a type. The first is the one to show. A name that a
 * table or a column has too means that table or column, so the object then needs its kind in front.
 */
export function choiceNames(object: OtherObject, { tables }: Catalog): string[] {
  const { kind, schema, name, table, signature } = object
  const plain =
    table === undefined ? displayName(object) : `${displayName({ schema, name: table })}.${name}`
  const isTaken = tables.some(
    (each) =>
      displayName(each) === plain ||
      (each.name === table && each.columns.some((column) => column.name === name)),
  )
  const names = signature === undefined ? [plain] : [plain + signature, plain]
  return [
    ...names.filter((each) => !isTaken || each !== plain),
    ...names.map((each) => `${kind}:${each}`),
  ]
}

/** Puts each type before those that it is made of, which is the order in which they can be dropped. */
export function inDropOrder(types: readonly TypeDescription[]): TypeDescription[] {
  return afterTheirNeeds(types, (type) => types.filter((other) => isMadeOf(other, type)))
}

/** Whether a column's or a field's type is `named`, or an array of it. */
export function hasType(sql: string, named: TypeDescription): boolean {
  return sql.replace(/(\[\])+$/, '') === named.sql
}

/** Whether `type` has `part` for its base, its bounds or a field. */
export function isMadeOf(type: TypeDescription, part: TypeDescription): boolean {
  if (type.kind === 'composite') return type.fields.some((field) => hasType(field.type, part))
  return type.kind !== 'enum' && hasType(type.kind === 'domain' ? type.base : type.element, part)
}
