import type { Difference } from '../compare/differences.js'
import { displayName, type OtherObject } from '../model/description.js'
import type { Changes, TypeDifference } from './changes.js'
import { choiceNames, hasType, inDropOrder, inObjectOrder, isMadeOf } from './objects.js'
import { mentions } from './parts.js'
import { same } from './renames.js'

// The steps by which `Changes` decides what becomes of types, triggers and the other objects.

/** A difference in an extension, a sequence, a routine, a trigger or a policy. */
export type ObjectDifference = Extract<Difference, { object: 'other' }>

/** Whether the user chose to drop an object or a type that is not declared. */
function drops(changes: Changes, object: OtherObject): boolean {
  const names = choiceNames(object, changes.comparison.found)
  const choice = changes.choices.of(...names)
  // A project that declares no such objects manages them in files of its own.
  if (!choice && changes.comparison.declared.others.length > 0) {
    changes.choices.leftAlone.push(names[0] as string)
  }
  return choice === 'drop'
}

/** Keeps a type's difference, or drops the type if that was chosen. */
export function takeType(changes: Changes, difference: TypeDifference): void {
  if (difference.state !== 'undeclared') return void changes.types.push(difference)
  const { schema, name } = difference.found
  if (!drops(changes, { kind: 'type', schema, name })) return
  const ordered = inDropOrder([...changes.droppedTypes, difference.found])
  changes.droppedTypes.splice(0, Infinity, ...ordered)
}

/** Stops the drop of a type that a column or another type will still have. */
export function askOfTypesInUse(changes: Changes): void {
  for (const type of changes.droppedTypes) {
    const columns = changes.tables.flatMap((table) =>
      table.found.columns
        .filter((column) => hasType(column.type, type) && !table.found.partitionOf)
        .filter(({ name }) => ![...table.droppedNames, ...table.retyped].includes(name))
        .map(({ name }) => `${table.name}.${name}`),
    )
    const types = changes.comparison.found.types
      .filter((other) => isMadeOf(other, type) && !changes.droppedTypes.includes(other))
      .filter((other) => !changes.types.some((each) => 'found' in each && each.found === other))
    const users = [...columns, ...types.map(displayName)]
    if (users.length === 0) continue
    changes.ask(`The type ${displayName(type)} cannot be dropped while ${users.join(', ')} has it.`)
  }
}

/** Sorts the objects into those to create, to change and to drop. */
export function takeObjects(changes: Changes, differences: readonly ObjectDifference[]): void {
  const { created, changed, dropped } = changes.objects
  const subject = (each: ObjectDifference): OtherObject =>
    each.state === 'undeclared' ? each.found : each.declared
  const bySubject = new Map(differences.map((each) => [subject(each), each]))
  for (const object of inObjectOrder([...bySubject.keys()], changes.engine)) {
    const difference = bySubject.get(object) as ObjectDifference
    if (difference.state === 'missing') created.push(difference.declared)
    else if (difference.state === 'changed') changed.push(difference)
    else if (
      changes.dropped.some((table) => same(table, { ...object, name: object.table ?? '' }))
    ) {
      // It goes with its table, whether or not it is named too.
      changes.choices.of(...choiceNames(object, changes.comparison.found))
    } else if (drops(changes, object)) {
      if (object.kind === 'trigger') changes.droppedTriggers.push(object)
      else dropped.unshift(object)
    }
  }
}

/** Drops the chosen triggers that cannot be declared, and asks about those that a drop would break. */
export function dropTriggers(changes: Changes): void {
  for (const other of changes.comparison.found.others) {
    if (other.kind !== 'trigger' || other.table === undefined) continue
    const owner = { schema: other.schema, name: other.table }
    const isRemade = changes.objects.changed.some(({ found }) => found === other)
    if (isRemade || changes.droppedTriggers.includes(other)) continue
    const isDeclared = changes.comparison.declared.others.some(
      ({ kind, name, table }) => kind === 'trigger' && name === other.name && table === other.table,
    )
    if (!isDeclared && changes.choiceIn(owner, other.name) === 'drop') {
      changes.droppedTriggers.push(other)
    }
    const isAnswered = changes.choices.isAnswered(...changes.namesIn(owner, other.name))
    if (isAnswered || changes.dropped.some((table) => same(table, owner))) continue
    const names = (name: string): boolean => mentions(other.sql, [name], changes.engine)
    const lost = [
      ...changes.dropped.map(({ name }) => name).filter(names),
      ...changes.tables
        .filter(({ found }) => same(found, owner) || names(found.name))
        .flatMap(({ removed }) => removed.filter(names)),
    ]
    const name = `${displayName(owner)}.${other.name}`
    if (lost.length === 0) continue
    changes.ask(
      `The trigger ${name} names ${lost.join(', ')}, which would be gone. ` +
        `${isDeclared ? 'Change its declaration' : `Add --drop ${name}`}, or --keep ${name} if it means something else.`,
    )
  }
}
