import { nameKey } from '../../../../schema/model/description.js'
import type { Script } from '../../../../schema/operations/script.js'
import type { Changes } from '../../../../schema/plan/changes.js'
import { cannotGenerate } from '../../../../schema/plan/plan.js'
import { same } from '../../../../schema/plan/renames.js'
import {
  homeOf,
  isRelation,
  isRoutine,
  keyOf,
  labelOf,
  pathOf,
  type DbObject,
  type Dependencies,
} from './dependencies.js'

/**
 * What becomes of an object. It is `dropped` for good, `redefined` from its declaration, or
 * `restored` as it was. A column may be `retyped`, or only `lengthened`, which touches no row.
 */
export type Fate = 'dropped' | 'redefined' | 'restored' | 'retyped' | 'lengthened'

/** An object with its fate. */
export interface Affected {
  readonly object: DbObject
  readonly fate: Fate
}

/** What a statement of its own can drop, and the notes of a migration can put back. */
const MOVABLE = new Set([
  'view',
  'materialized view',
  'index',
  'constraint',
  'trigger',
  'policy',
  'rule',
  'function',
  'procedure',
])

/** The statement that drops an object, if nothing depends on it. */
export function dropSql(script: Script, object: DbObject): string {
  const { kind, name, signature = '' } = object
  const table = script.qualified(homeOf(object))
  if (kind === 'constraint') return `ALTER TABLE ${table} DROP CONSTRAINT ${script.name(name)}`
  if (kind === 'extension') return `DROP EXTENSION ${script.name(name)}`
  const isOnTable = object.table !== undefined && kind !== 'index'
  const target = isOnTable ? `${script.name(name)} ON ${table}` : script.qualified(object)
  return `DROP ${kind.toUpperCase()} ${target}${signature}`
}

/**
 * Follows the server's dependencies from what a migration changes to all that is in its way. Each
 * such object is dropped for the time being, or the user is asked about it, or it is refused.
 */
export class Teardown {
  /** What the migration drops before it changes any table, each before what it depends on. */
  readonly drops: DbObject[] = []
  /** What it drops at its end, since a column needs it until then. */
  readonly lastDrops: DbObject[] = []
  /** The sequences that are still needed, though the column that owns them is dropped. */
  readonly released = new Set<DbObject>()
  readonly #fates = new Map<string, Affected>()
  readonly #followed = new Set<string>()
  readonly #changes: Changes
  readonly #dependencies: Dependencies
  readonly #isDeclared: (object: DbObject) => boolean

  constructor(
    changes: Changes,
    dependencies: Dependencies,
    isDeclared: (object: DbObject) => boolean,
  ) {
    this.#changes = changes
    this.#dependencies = dependencies
    this.#isDeclared = isDeclared
  }

  /** All that is affected. */
  get affected(): Affected[] {
    return [...this.#fates.values()]
  }

  /** What becomes of an object, if it is affected. */
  fateOf(object: DbObject): Fate | undefined {
    return this.#fates.get(keyOf(object))?.fate
  }

  /** Records something that the declarations ask for. */
  add(object: DbObject, fate: Fate): void {
    this.#fates.set(keyOf(object), { object, fate })
  }

  /** Finds all that is in the way of what has been added. */
  follow(): void {
    for (const each of this.affected) this.#follow(each)
    // A view's part may be found only after the view, by way of something else that it needs.
    const views = new Set(this.drops.filter(isRelation).map(nameKey))
    const isOnView = (each: DbObject): boolean =>
      each.table !== undefined && views.has(nameKey(homeOf(each)))
    this.drops.sort((a, b) => Number(isOnView(b)) - Number(isOnView(a)))
    // What needs an extension depends on one of its members, and so was not followed.
    this.lastDrops.sort((a, b) => Number(a.kind === 'extension') - Number(b.kind === 'extension'))
  }

  #follow(affected: Affected): void {
    const { object } = affected
    if (this.#followed.has(keyOf(object))) return
    this.#followed.add(keyOf(object))
    const links = this.#dependencies.on(object)
    for (const { object: dependent, isAutomatic } of links) {
      if (keyOf(dependent) === keyOf(object)) continue
      const isOwned = links.some((l) => l.isAutomatic && keyOf(l.object) === keyOf(dependent))
      const fate = this.#fateOfDependent(dependent, affected, isAutomatic || isOwned)
      if (!fate) continue
      if (!this.fateOf(dependent)) this.add(dependent, fate)
      this.#follow({ object: dependent, fate })
    }
    const lastKeys = this.lastDrops.map(keyOf)
    const isNeeded = links.some(
      (link) =>
        lastKeys.includes(keyOf(link.object)) ||
        !(MOVABLE.has(link.object.kind) || link.isAutomatic),
    )
    const isLast =
      /^(type|sequence|extension)$/.test(object.kind) || (isRoutine(object) && isNeeded)
    if (isLast && affected.fate === 'dropped') this.lastDrops.push(object)
    else if (MOVABLE.has(object.kind)) this.drops.push(object)
  }

  /** `undefined` if it needs no step of its own. `isOwned`: the server drops it with the other. */
  #fateOfDependent(dependent: DbObject, cause: Affected, isOwned: boolean): Fate | undefined {
    const known = this.fateOf(dependent)
    if (known) return known
    if (this.#isDueToGo(dependent)) return 'dropped'
    const isMovable = MOVABLE.has(dependent.kind)
    const home = this.fateOf({ kind: 'table', ...homeOf(dependent) })
    if (dependent.table !== undefined && home) {
      // It goes with its table or view. Tables are dropped after all else, and all at once.
      const isOwn = nameKey(homeOf(dependent)) === nameKey(homeOf(cause.object))
      const isOutOfTheWay =
        /(table|^column)$/.test(cause.object.kind) || (isOwn && isRelation(cause.object))
      const needsStep = home === 'dropped' ? !isOutOfTheWay : !isOwn
      if (home !== 'dropped' && this.#isDeclared(dependent)) return 'redefined'
      return isMovable && needsStep ? (home === 'dropped' ? home : 'restored') : undefined
    }
    if (dependent.kind === 'default' && this.#getsNewDefault(dependent, cause)) return undefined
    if (dependent.kind === 'generated column') {
      const fate = this.fateOf({ ...dependent, kind: 'column' })
      const isOwn = keyOf({ ...dependent, kind: 'column' }) === keyOf(cause.object)
      if (fate === 'dropped' || fate === 'redefined' || isOwn) return undefined
    }
    const domain = dependent.kind === 'domain constraint' && this.#ownerOf(dependent)
    if (domain && cause.fate === 'dropped' && this.fateOf(domain) === 'dropped') {
      this.#follow({ object: domain, fate: 'dropped' })
      return undefined
    }
    if (cause.fate === 'dropped' && /^(type|domain constraint)$/.test(dependent.kind)) {
      if (this.#changes.types.some(({ state }) => state === 'changed')) return undefined
    }
    if (cause.fate === 'dropped') return this.#loseNeed(dependent, cause.object, isOwned)
    if (isOwned && isLeftToServer(dependent, cause)) return undefined
    if (dependent.isForeignKey && cause.fate === 'lengthened') return undefined
    if (isMovable) return this.#isDeclared(dependent) ? 'redefined' : 'restored'
    throw cannotGenerate(
      `this change to the ${labelOf(cause.object)}, since the ${labelOf(dependent)} depends on it`,
    )
  }

  /** With `--online`, a foreign key that is to go waits for its successor, if nothing is in its way. */
  #isDueToGo(object: DbObject): boolean {
    const table = object.isForeignKey ? this.#changes.tableOf(homeOf(object)) : undefined
    return table?.drops.some(({ item }) => item.name === object.name) ?? false
  }

  /** What the server drops an object with. */
  #ownerOf(object: DbObject): DbObject | undefined {
    const owns = (need: DbObject): boolean =>
      this.#dependencies.on(need).some((link) => link.isAutomatic && link.object === object)
    return this.#dependencies.of(object).find(owns)
  }

  /** A default is dropped with its column, and set anew when the column's type changes. */
  #getsNewDefault(dependent: DbObject, { object, fate }: Affected): boolean {
    const column = { ...dependent, kind: 'column' }
    if (isRoutine(object) && fate !== 'dropped') return this.fateOf(column) === 'dropped'
    const changed = this.#changes.tableOf(homeOf(column))?.changedColumns ?? []
    return (
      !!this.fateOf(column) ||
      changed.some(({ found, aspects }) => found.name === column.name && aspects.has('default'))
    )
  }

  /** Whether a sequence is declared, or is used by something that does not go with its owner. */
  #outlives(sequence: DbObject, owner: DbObject): boolean {
    const { others, tables } = this.#changes.comparison.declared
    const declared = [
      ...others.filter(({ kind }) => kind === 'sequence'),
      ...tables.flatMap(({ columns }) => columns.flatMap((column) => column.sequence ?? [])),
    ]
    const family = this.#dependencies.familyOf(homeOf(owner))
    const goes = (user: DbObject): boolean =>
      [
        { ...user, kind: 'column' },
        { kind: 'table', ...homeOf(user) },
      ].some((each) => this.fateOf(each) === 'dropped') ||
      (isRelation(owner) && family.some((table) => same(table, homeOf(user))))
    return (
      declared.some((each) => same(each, sequence)) ||
      this.#dependencies.on(sequence).some(({ object }) => !goes(object))
    )
  }

  /** What needs something that is dropped for good goes too, if the user says so. */
  #loseNeed(dependent: DbObject, need: DbObject, isOwned: boolean): Fate | undefined {
    const changes = this.#changes
    const [what, lost] = [labelOf(dependent), labelOf(need)]
    if (isOwned) {
      if (dependent.kind === 'sequence' && this.#outlives(dependent, need)) {
        this.released.add(dependent)
      }
      const isElsewhere = need.kind === 'column' && dependent.kind === 'statistics object'
      if (isElsewhere) changes.warnings.push(`The ${what} is dropped with the ${lost}.`)
      return undefined
    }
    if (!MOVABLE.has(dependent.kind)) {
      throw cannotGenerate(`the drop of the ${lost}, since the ${what} depends on it`)
    }
    const name = pathOf(dependent)
    if (this.#isDeclared(dependent)) {
      // Its text may go on to mean something else, as `select *` does.
      if (isRelation(dependent) || isRoutine(dependent)) return 'redefined'
      changes.ask(`The ${what} needs the ${lost}, which would be gone. Change its declaration.`)
    } else if (changes.choices.of(name) !== 'drop') {
      changes.ask(`The ${what} needs the ${lost}, which would be gone. Add --drop ${name}`)
    }
    return 'dropped'
  }
}

/** The server carries these over to a column's new type, and the notes bring back what it drops. */
function isLeftToServer(dependent: DbObject, { fate }: Affected): boolean {
  if (!MOVABLE.has(dependent.kind)) return /^(statistics object|sequence)$/.test(dependent.kind)
  const isPart = dependent.kind === 'index' || dependent.kind === 'constraint'
  return isPart && !dependent.isForeignKey && (fate === 'retyped' || fate === 'lengthened')
}
