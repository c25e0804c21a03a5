import { derivedName } from '../../../../builder/tree/derived-name.js'
import { DbError } from '../../../../errors.js'
import type { ObjectName } from '../../../../schema/model/description.js'
import { indexParts, type IndexParts } from '../../../../schema/operations/indexes.js'
import { when } from '../../../../schema/operations/script.js'
import type { Changes } from '../../../../schema/plan/changes.js'
import {
  isForeignKey,
  isPlainIndex,
  listedColumns,
  partsOf,
  uses,
  type Part,
} from '../../../../schema/plan/parts.js'
import type { Plan } from '../../../../schema/plan/plan.js'
import { same } from '../../../../schema/plan/renames.js'
import type { TableChange } from '../../../../schema/plan/table-change.js'
import type { Dependencies } from './dependencies.js'
import { clauseOf, objectOf, writePart, type NewPart } from './parts.js'
import { SetAside } from './set-aside.js'
import { dropSql, type Teardown } from './teardown.js'

const SUFFIXES = {
  'primary key': 'pkey',
  index: 'key',
  check: 'check',
  exclusion: 'excl',
  'foreign key': 'fkey',
}

/** What follows its table's name in the name that the server would give a part. */
function usualEnding({ declared, part }: NewPart): string[] {
  if (part.object === 'primary key') return [SUFFIXES[part.object]]
  if (part.object !== 'check') {
    return [...listedColumns(part), isPlainIndex(part) ? 'idx' : SUFFIXES[part.object]]
  }
  const read = declared.columns.flatMap(({ name }) => (uses(part, [name], 'postgres') ? name : []))
  return [...(read.length === 1 ? read : []), SUFFIXES.check]
}

/** The index that a primary key or a unique constraint stands on. */
function indexOfKey(part: Part, name: string): IndexParts {
  if (part.object === 'index') {
    const { keys, include, nullsNotDistinct = false } = part.item
    return { name, unique: true, keys, include, nullsNotDistinct }
  }
  const keys = listedColumns(part).map((column) => ({ column, descending: false }))
  const include = (part.object === 'primary key' && part.item.include) || []
  return { name, unique: true, keys, include, nullsNotDistinct: false }
}

/**
 * The steps of `generate --online` that follow the migration's main transaction. Each scan runs
 * under a lock that lets others write, and each stronger lock is held only to change the catalogue.
 * A part that is replaced stays until its successor is ready.
 */
export class OnlineSteps {
  readonly #changes: Changes
  readonly #plan: Plan
  readonly #dependencies: Dependencies
  readonly #later: (() => void)[] = []
  readonly #drops: { table: TableChange; part: Part }[] = []
  readonly #names: Set<string | undefined>

  constructor(changes: Changes, plan: Plan, dependencies: Dependencies) {
    this.#changes = changes
    this.#plan = plan
    this.#dependencies = dependencies
    const { found, declared } = changes.comparison
    const tables = [...found.tables, ...declared.tables]
    this.#names = new Set(tables.flatMap((t) => [t.name, ...partsOf(t).map((p) => p.item.name)]))
  }

  /** Throws for a change that keeps writers waiting while the server goes through the rows. */
  refuse(change: string): never {
    throw new DbError(
      'UNSUPPORTED',
      `PostgreSQL keeps writers waiting while it goes through the rows for ${change}, so --online ` +
        'cannot include it. Generate that change by itself without --online, and then the rest.',
    )
  }

  /** Whether a part can stay through the main transaction. */
  canPutOff(table: TableChange, part: Part): boolean {
    const loosened = table.changedColumns.flatMap(({ found, aspects }) =>
      aspects.has('notNull') && found.notNull ? found.name : [],
    )
    const changed = [...table.retyped, ...table.droppedNames, ...loosened]
    const hasDependents = this.#dependencies.on(objectOf(table, part)).length > 0
    return !hasDependents && !uses(part, changed, 'postgres') && table.adds.length > 0
  }

  /** Has a part dropped once the new parts of its table are ready. */
  dropLater(table: TableChange, part: Part): void {
    this.#drops.push({ table, part })
  }

  /** Has a statement run later, in a transaction of its own. */
  alone(sql: string, warning?: string): void {
    this.#later.push(() => this.#transaction([sql], warning))
  }

  /** Has a constraint that the main transaction adds as NOT VALID validated later. */
  validateLater(table: ObjectName, name: string): void {
    this.alone(`${this.#alter(table)} VALIDATE CONSTRAINT ${this.#plan.script.name(name)}`)
  }

  /** SET NOT NULL reads no row if a valid check says as much. */
  setNotNull({ found, name }: TableChange, column: string): void {
    const { script } = this.#plan
    const alter = this.#alter(found)
    const check = script.name(this.#freeName([found.name, column, 'has_no_null']))
    this.#later.push(() => {
      const clause = `CONSTRAINT ${check} CHECK (${script.name(column)} IS NOT NULL)`
      this.#addAndValidate(found, clause, check, `This fails if ${name}.${column} holds null.`)
      this.#transaction([
        `${alter} ALTER COLUMN ${script.name(column)} SET NOT NULL`,
        `${alter} DROP CONSTRAINT ${check}`,
      ])
    })
  }

  /** Adds all the steps. Foreign keys come last, since they may refer to a new key. */
  write(adds: readonly NewPart[], teardown: Teardown): void {
    for (const step of this.#later) step()
    for (const foreignKeys of [false, true]) {
      const drops = this.#drops
        .filter(({ part }) => isForeignKey(part) === foreignKeys)
        .map(({ table, part }) => objectOf(table, part))
        .filter((object) => !teardown.fateOf(object))
      const aside = new SetAside(this.#plan)
      const finishes = adds
        .filter(({ part }) => isForeignKey(part) === foreignKeys)
        .flatMap((added) => {
          const old = drops.find(({ name }) => name === added.name)
          if (old) aside.note(old)
          return this.#prepare(added, old !== undefined)
        })
      if (finishes.length + drops.length === 0) continue
      this.#commit()
      aside.save()
      aside.forgetDefinitions()
      this.#plan.addSql([...drops.map((each) => dropSql(this.#plan.script, each)), ...finishes])
      aside.putBack()
    }
  }

  /** Adds the steps that go through the rows for a part, and gives the statements that finish it. */
  #prepare(added: NewPart, isReplacement: boolean): string[] {
    const { script } = this.#plan
    const { table, part } = added
    const { found } = table
    if (part.object === 'exclusion') this.refuse(`a new exclusion constraint of ${table.name}`)
    this.#refuseEarlyUse(added)
    const ending = usualEnding(added)
    const name = added.name ?? this.#freeName([found.name, ...ending])
    const interim = isReplacement ? this.#freeName([name, 'new']) : name
    const isIndexed = part.object === 'index' || part.object === 'primary key'
    if (found.partitionBy && part.object !== 'check') {
      // The parent takes over what its partitions have, and so reads no row.
      const finishes = this.#leavesOf(found).flatMap((leaf) => {
        if (part.object === 'primary key' && this.#hasOwnKey(leaf)) return []
        if (!isIndexed) return this.#check(added, leaf, interim) ?? []
        const own = this.#freeName([leaf.name, ...ending])
        return this.#build(added, leaf, own, own) ?? []
      })
      const draft = script.draft()
      writePart(draft, { ...added, name })
      return [...finishes, ...draft.statements.map(({ sql }) => sql)]
    }
    if (isIndexed) return [this.#build(added, found, interim, name) ?? []].flat()
    this.#check(added, found, interim)
    const names = `${script.name(interim)} TO ${script.name(name)}`
    return isReplacement ? [`${this.#alter(found)} RENAME CONSTRAINT ${names}`] : []
  }

  /** Whether a partition will have a primary key before its parent does. */
  #hasOwnKey(partition: ObjectName): boolean {
    const { found, drops = [], adds = [] } = this.#changes.tableOf(partition) ?? {}
    const key = found?.primaryKey
    const stays = !!key && !key.inherited && !drops.some(({ item }) => item === key)
    return stays || adds.some(({ object }) => object === 'primary key')
  }

  /** A new table is created in the main transaction, before any new key is there. */
  #refuseEarlyUse({ table, part }: NewPart): void {
    if (part.object !== 'primary key' && !(part.object === 'index' && part.item.unique)) return
    const columns = listedColumns(part).toSorted().join()
    const user = this.#changes.created.find(({ foreignKeys }) =>
      foreignKeys.some(
        (key) => same(key.target, table.found) && key.targetColumns.toSorted().join() === columns,
      ),
    )
    if (!user) return
    throw new DbError(
      'UNSUPPORTED',
      `The new table ${user.name} refers to a new key of ${table.name}. With --online, generate ` +
        'the key first, and the table in a migration after it.',
    )
  }

  #check(added: NewPart, table: ObjectName, name: string): undefined {
    const { script } = this.#plan
    const warning = `This fails if a row of ${added.table.name} breaks ${name}.`
    this.#addAndValidate(table, clauseOf(script, added, name), script.name(name), warning)
    return undefined
  }

  /** Builds an index concurrently as `interim`, and gives the statement that makes it `name`. */
  #build(added: NewPart, table: ObjectName, interim: string, name: string): string | undefined {
    const { script } = this.#plan
    const { part, declared } = added
    const source = part.object === 'index' ? part.item.source : undefined
    const index = source ? indexParts(script, declared.source, source) : indexOfKey(part, name)
    const head = `CREATE ${when(index.unique, 'UNIQUE')}INDEX CONCURRENTLY ${script.name(interim)}`
    this.#transaction([
      `${head} ON ${script.qualified(table)} ${script.engine.indexBody(script, index)}`,
    ])
    if (source) {
      const built = script.qualified({ schema: table.schema, name: interim })
      return interim === name ? undefined : `ALTER INDEX ${built} RENAME TO ${script.name(name)}`
    }
    const { deferrable, deferred } = part.item
    const timing = deferred ? ' DEFERRABLE INITIALLY DEFERRED' : deferrable ? ' DEFERRABLE' : ''
    const kind = part.object === 'primary key' ? 'PRIMARY KEY' : 'UNIQUE'
    const key = `${kind} USING INDEX ${script.name(interim)}${timing}`
    return `${this.#alter(table)} ADD CONSTRAINT ${script.name(name)} ${key}`
  }

  #addAndValidate(table: ObjectName, clause: string, name: string, warning: string): void {
    this.#transaction([`${this.#alter(table)} ADD ${clause} NOT VALID`])
    this.#transaction([`${this.#alter(table)} VALIDATE CONSTRAINT ${name}`], warning)
  }

  #leavesOf(table: ObjectName): ObjectName[] {
    const dependencies = this.#dependencies
    return dependencies
      .familyOf(table)
      .filter((each) => dependencies.childrenOf(each).length === 0)
      .filter((each) => !this.#changes.tableOf(each)?.found.partitionBy)
      .filter((each) => !this.#changes.dropped.some((gone) => same(gone, each)))
      .concat(
        this.#changes.created.filter(
          (each) => each.partitionOf && same(each.partitionOf.table, table) && !each.partitionBy,
        ),
      )
  }

  #alter(table: ObjectName): string {
    return `ALTER TABLE ${this.#plan.script.qualified(table)}`
  }

  #freeName(parts: readonly string[]): string {
    let name = derivedName(parts)
    for (let n = 1; this.#names.has(name); n++) name = derivedName([parts.join('_') + n])
    this.#names.add(name)
    return name
  }

  #commit(): void {
    if (this.#plan.steps.length > 0) this.#plan.addSql(['COMMIT'])
  }

  #transaction(statements: readonly string[], warning?: string): void {
    this.#commit()
    this.#plan.addSql(statements, warning)
  }
}
