import type { DeclaredTable } from '../../../../schema/compare/differences.js'
import { displayName, type DefinedObject } from '../../../../schema/model/description.js'
import type { ObjectDefinition, SequenceDefinition } from '../../../../schema/model/objects.js'
import { when } from '../../../../schema/operations/script.js'
import { writeView } from '../../../../schema/operations/views.js'
import { isView, type Changes } from '../../../../schema/plan/changes.js'
import { partsOf, uses } from '../../../../schema/plan/parts.js'
import { same } from '../../../../schema/plan/renames.js'
import { createSql, sequenceSettings } from '../ddl/objects.js'
import { inputTypes, parametersOf } from '../routines.js'
import {
  inTable,
  isRelation,
  isRoutine,
  keyOf,
  labelOf,
  pathOf,
  type DbObject,
} from './dependencies.js'
import { inCreationOrder, namesIn, type Creation } from './order.js'
import type { Work } from './work.js'

/** What CREATE OR REPLACE can change of a routine. */
const REPLACEABLE = ['language', 'attributes', 'body']

/** The declaration of a routine, trigger or policy that is in the database. */
export function declarationOf(changes: Changes, object: DbObject): DefinedObject | undefined {
  const { comparison, objects } = changes
  const change = objects.changed.find(({ found }) => keyOf(found) === keyOf(object))
  if (change) return change.declared
  const isUndeclared = comparison.differences.some(
    (each) =>
      each.object === 'other' && each.state === 'undeclared' && keyOf(each.found) === keyOf(object),
  )
  const isInPath = comparison.found.searchPath.includes(object.schema ?? '')
  const namesakes = comparison.declared.others.filter(
    (each) =>
      each.kind === object.kind &&
      each.name === object.name &&
      each.table === object.table &&
      (each.schema === object.schema || (each.schema === undefined && isInPath)) &&
      !objects.created.includes(each),
  )
  if (isUndeclared || namesakes.length < 2) return isUndeclared ? undefined : namesakes[0]
  const wanted = parametersOf(object.signature?.slice(1, -1) ?? '').map(({ type }) => type)
  return namesakes.find(
    ({ definition }) =>
      'parameters' in definition && inputTypes(definition).join() === wanted.join(),
  )
}

/** Whether an object that is in the way can be made again from a declaration. */
export function isDeclared(changes: Changes, object: DbObject): boolean {
  if (!isRelation(object)) return declarationOf(changes, object) !== undefined
  return changes.declarationOf(object)?.select !== undefined
}

/** Tells the teardown of the views and other objects that are dropped or redefined. */
export function listObjects({ changes, teardown, dependencies, aside }: Work): void {
  const { created, changed, dropped } = changes.objects
  for (const table of changes.dropped) teardown.add(table, 'dropped')
  for (const view of changes.staleViews) {
    teardown.add(view, 'redefined')
    const { kind = view.kind } = changes.declarationOf(view) ?? {}
    if (kind !== view.kind) aside.convert(view, kind)
  }
  for (const { view, name } of changes.droppedViewIndexes) {
    teardown.add(inTable('index', view, name), 'dropped')
  }
  for (const { found, aspects } of changed) {
    const isAltered = isRoutine(found)
      ? aspects.every((aspect) => REPLACEABLE.includes(aspect))
      : found.table === undefined
    if (!isAltered) teardown.add(found, 'redefined')
  }
  for (const object of [...changes.droppedTriggers, ...dropped]) {
    // What calls a routine is put back to call the one that takes its name.
    const hasSuccessor =
      isRoutine(object) &&
      created.some((each) => isRoutine(each) && same(each, object)) &&
      dependencies.on(object).every((link) => link.object.kind !== 'default')
    teardown.add(object, hasSuccessor ? 'redefined' : 'dropped')
  }
  for (const type of changes.droppedTypes) teardown.add({ ...type, kind: 'type' }, 'dropped')
}

/** A declared view that is made anew gets its declared indexes from its declaration. */
export function listViewIndexes({ changes, aside, teardown }: Work): void {
  for (const view of changes.comparison.found.tables) {
    const declared = changes.declarationOf(view)
    if (teardown.fateOf(view) !== 'redefined' || !declared?.columns.length) continue
    const lost = view.columns.flatMap(({ name }) =>
      declared.columns.some((column) => column.name === name) ? [] : name,
    )
    for (const part of partsOf(view)) {
      const index = inTable('index', view, part.item.name ?? '')
      const isUndeclared = changes.comparison.differences.some(
        (each) => each.state === 'undeclared' && each.found === part.item,
      )
      if (!isUndeclared) aside.forget(index, 'redefined')
      else if (uses(part, lost, 'postgres') && !teardown.fateOf(index)) {
        if (changes.choices.isAnswered(pathOf(index))) continue
        changes.ask(
          `The ${labelOf(index)} is on a column that the view no longer declares. ` +
            `Add --drop ${pathOf(index)}, or --keep ${pathOf(index)} if its select still gives it.`,
        )
      }
    }
  }
}

/** Whether a sequence ends where a smallint or an integer does, and is declared to go further. */
function outgrowsItsType({ min, max }: SequenceDefinition, found?: ObjectDefinition): boolean {
  if (found?.kind !== 'sequence') return false
  return [2n ** 15n, 2n ** 31n].some(
    (end) =>
      (found.max === end - 1n && (max ?? end) >= end) ||
      (found.min === -end && (min === undefined || min < -end)),
  )
}

/** All the SQL that a declaration holds. */
function textOfObject({ definition }: DefinedObject): string[] {
  return Object.values(definition).filter((value) => typeof value === 'string')
}

/** What is to be done to extensions, sequences, routines, views, triggers and policies. */
export class ObjectChanges {
  readonly #work: Work
  /** The declared objects to write, and whether each is there to be replaced. */
  readonly #toWrite = new Map<DefinedObject, boolean>()

  /** The teardown must be complete. */
  constructor(work: Work) {
    const { changes, teardown } = work
    this.#work = work
    for (const object of changes.objects.created) this.#toWrite.set(object, false)
    for (const { declared } of changes.objects.changed) this.#toWrite.set(declared, true)
    for (const { object, fate } of teardown.affected) {
      const declared = fate === 'redefined' && declarationOf(changes, object)
      if (declared) this.#toWrite.set(declared, false)
    }
  }

  /** Adds the steps for the objects of a kind that needs no other. */
  write(kind: 'extension' | 'sequence'): void {
    const { plan, changes } = this.#work
    const { script } = plan
    for (const [object, isThere] of this.#toWrite) {
      const { definition } = object
      if (definition.kind !== kind) continue
      this.#toWrite.delete(object)
      if (!isThere) plan.addSql([createSql(script, object)])
      else if (definition.kind === 'sequence') {
        const found = changes.objects.changed.find(({ declared }) => declared === object)?.found
        const type = when(outgrowsItsType(definition, found?.definition), 'AS bigint')
        const settings = type + sequenceSettings(definition)
        plan.addSql([`ALTER SEQUENCE ${script.qualified(object)} ${settings}`])
      } else {
        const version = script.literal(definition.version)
        plan.addSql([`ALTER EXTENSION ${script.name(object.name)} UPDATE TO ${version}`])
      }
    }
  }

  /** Adds the steps for the types, and for the routines that a type or a table calls. */
  writeEarly(types: readonly Creation[]): void {
    const { changes, plan } = this.#work
    const tables = changes.comparison.declared.tables.filter((table) => !isView(table))
    const called = namesIn([...types.flatMap(({ texts }) => texts), ...tables.flatMap(sqlOfTable)])
    const routines = [...this.#toWrite.keys()].filter(isRoutine)
    const early = new Set(routines.filter(({ name }) => called.has(name)))
    for (const routine of early) {
      const names = namesIn(textOfObject(routine))
      for (const other of routines) if (names.has(other.name)) early.add(other)
    }
    const changing = [
      ...changes.created,
      ...changes.staleViews,
      ...changes.tables.flatMap(({ addedColumns }) => addedColumns),
    ]
    const read = namesIn([...early].flatMap(textOfObject))
    const readsAhead = changing.some(({ name }) => read.has(name))
    if (readsAhead) {
      plan.addSql(
        ['SET LOCAL check_function_bodies = off'],
        'A table below calls a function that reads what comes later, so its body is not checked.',
      )
    }
    const creations = [...types, ...Array.from(early, (routine) => this.#creationOf(routine))]
    for (const each of inCreationOrder(creations)) each.write()
    if (readsAhead) plan.addSql(['SET LOCAL check_function_bodies TO DEFAULT'])
  }

  /** Adds the steps for the views and all other objects. They may need what was set aside, and it them. */
  writeLate(): void {
    const { changes, teardown, dependencies, aside } = this.#work
    const views = [
      ...changes.created.filter(isView),
      ...teardown.affected.flatMap(({ object, fate }) =>
        fate === 'redefined' && isRelation(object) ? (changes.declarationOf(object) ?? []) : [],
      ),
    ]
    const restored = teardown.affected
      .filter(
        ({ object, fate }) => fate === 'restored' && (isRelation(object) || isRoutine(object)),
      )
      .map(({ object }) => ({
        name: object.name,
        texts: [],
        needs: dependencies.of(object).map(({ table, name }) => table ?? name),
        write: () => void pending.add(object.name),
      }))
    const pending = new Set<string>()
    const declared: Creation[] = [
      ...[...this.#toWrite.keys()].filter(isRoutine).map((each) => this.#creationOf(each)),
      ...views.map((view) => ({
        name: view.name,
        texts: [view.select ?? ''],
        write: () => this.#writeView(view),
      })),
      ...[...this.#toWrite.keys()].map((each) => this.#creationOf(each)),
    ]
    for (const each of inCreationOrder([...restored, ...declared])) {
      const names = namesIn(each.texts, each.needs)
      if (declared.includes(each) && [...pending].some((name) => names.has(name))) {
        aside.putBackSome()
        pending.clear()
      }
      each.write()
    }
  }

  /** A materialized view is filled once it has its owner again, since row security goes by that. */
  #writeView(view: DeclaredTable): void {
    const { plan, aside, changes, online } = this.#work
    const isNew =
      changes.created.includes(view) ||
      [...changes.staleViews].some(
        (old) => old.kind === 'view' && changes.declarationOf(old) === view,
      )
    const waits = view.kind === 'materialized view' && (aside.isUsed || !!online)
    plan.add((script) => {
      const draft = script.draft()
      writeView(draft, view.source)
      for (const [at, { sql }] of draft.statements.entries()) {
        script.add(at === 0 && waits ? `${sql}\nWITH NO DATA` : sql)
      }
    })
    if (!waits || !isNew) return
    if (online) online.alone(`REFRESH MATERIALIZED VIEW ${plan.script.qualified(view)}`)
    else aside.fillAtLast(view)
  }

  #creationOf(object: DefinedObject): Creation {
    const { plan, dependencies, changes } = this.#work
    const { definition, name, table } = object
    const isThere = this.#toWrite.get(object)
    this.#toWrite.delete(object)
    const found = changes.objects.changed.find(({ declared }) => declared === object)?.found
    const stored = (found && isThere ? dependencies.on(found) : [])
      .map((link) => link.object)
      .filter(({ kind }) => kind === 'index' || kind === 'generated column')
    return {
      name: table === undefined ? name : undefined,
      texts: textOfObject(object),
      needs: table === undefined ? [] : [table],
      // The server does not look up what a body in another language reads.
      unchecked: 'language' in definition && definition.language ? definition.body : undefined,
      write: () =>
        plan.addSql(
          [createSql(plan.script, object, isThere)],
          stored.length > 0 &&
            `What the old ${displayName(object)} computed stays in the ${stored.map(labelOf).join(', ')}.`,
        ),
    }
  }
}

/** The expressions of a table, which may call functions. */
function sqlOfTable(table: DeclaredTable): string[] {
  return [
    table.partitionBy,
    ...table.columns.flatMap((column) => [column.default, column.generated?.expression]),
    ...table.indexes.flatMap(({ where, keys }) => [where, ...keys.map((key) => key.expression)]),
    ...table.checks.map(({ expression }) => expression),
    ...(table.exclusions ?? []).map(({ definition }) => definition),
  ].filter((sql) => sql !== undefined)
}
