import { displayName, type ObjectName } from '../../../../schema/model/description.js'
import type { Plan } from '../../../../schema/plan/plan.js'
import { homeOf, isRelation, isRoutine, type DbObject } from './dependencies.js'
import { FILL_STEP, FINISH, FORGET, noteFacts, NOTES, PUT_BACK } from './facts.js'

/**
 * Writes the steps by which a migration notes some objects, and later puts back whatever they have
 * lost that it was not told to forget. If nothing is to be noted, it writes nothing.
 */
export class SetAside {
  readonly #plan: Plan
  readonly #names = {
    relations: new Set<string>(),
    routines: new Set<string>(),
    types: new Set<string>(),
  }
  readonly #forgotten: { object: DbObject; fate: 'dropped' | 'redefined' }[] = []

  readonly #conversions: string[] = []

  constructor(plan: Plan) {
    this.#plan = plan
  }

  /** Whether anything is noted. */
  get isUsed(): boolean {
    return Object.values(this.#names).some(({ size }) => size > 0)
  }

  /** Notes an object. For a part of a table, that is all of the table and of its partitions. */
  note(object: DbObject): void {
    const { script } = this.#plan
    if (isRoutine(object)) this.#names.routines.add(object.name)
    else if (object.kind === 'type') this.#names.types.add(script.typeName(object))
    else if (isRelation(object) || object.table !== undefined) {
      this.#names.relations.add(script.qualified(homeOf(object)))
    }
  }

  /** Leaves an object gone if it is `dropped`. One that is `redefined` gets back all but its definition. */
  forget(object: DbObject, fate: 'dropped' | 'redefined'): void {
    this.#forgotten.push({ object, fate })
  }

  /** Has the notes of a view apply to its successor, which is materialized or no longer is. */
  convert(view: ObjectName, kind: string): void {
    const { script } = this.#plan
    const oid = `${script.literal(script.qualified(view))}::regclass`
    const head = script.literal(`\\1 ${kind.toUpperCase()}`)
    this.#conversions.push(
      `UPDATE ${NOTES} SET object = regexp_replace(object, '^(materialized )?view', ${script.literal(kind)}),\n` +
        `  sql = regexp_replace(sql, '^(ALTER|COMMENT ON) (MATERIALIZED )?VIEW', ${head}) WHERE relation = ${oid}`,
    )
    if (kind !== 'view') return
    // A plain view has no rows, and so no indexes or storage either.
    this.#conversions.push(
      `DELETE FROM ${NOTES} WHERE relation = ${oid} AND (type !~ 'view' OR step > 4 AND aspect !~ '^(comment$|GRANT|SET LOCAL ROLE)')`,
    )
  }

  /** Adds the steps that take the notes. They come before the drops. */
  save(): void {
    if (!this.isUsed) return
    const { script } = this.#plan
    const list = (names: Set<string>): string =>
      `ARRAY[${Array.from(names, (name) => script.literal(name)).join(', ')}]::text[]`
    const { relations, routines, types } = this.#names
    this.#plan.steps.push({
      statements: noteFacts({
        relations: list(relations),
        routines: list(routines),
        types: list(types),
      }),
      warnings: [
        'What is in the way of the changes below is noted here, dropped, and put back afterwards.',
      ],
    })
    const isNoted = ({ object }: { object: DbObject }): boolean =>
      isRoutine(object)
        ? routines.has(object.name)
        : isRelation(object) || object.table !== undefined
    const calls = this.#forgotten.filter(isNoted).map(({ object, fate }) => {
      const [kind, name, home] = isRoutine(object)
        ? [object.kind, script.qualified(object) + object.signature]
        : [object.kind.split(' ').at(-1), object.name, script.qualified(homeOf(object))]
      const values = [fate, kind, name, home ?? []].flat()
      return `CALL ${FORGET}(${values.map((value) => script.literal(value)).join(', ')})`
    })
    this.#plan.addSql([...new Set(calls), ...this.#conversions])
  }

  /** Adds a step after which no object is made again: those that are there get their attributes. */
  forgetDefinitions(): void {
    if (this.isUsed) this.#plan.addSql([`DELETE FROM ${NOTES} WHERE step IN (1, 8)`])
  }

  /** Adds a step that has a new materialized view filled once all that it reads is back. */
  fillAtLast(view: ObjectName): void {
    const { script } = this.#plan
    const values = [displayName(view), `REFRESH MATERIALIZED VIEW ${script.qualified(view)}`]
    this.#plan.addSql([
      `INSERT INTO ${NOTES} (step, object, sql) VALUES (${FILL_STEP}, ${values.map((value) => script.literal(value)).join(', ')})`,
    ])
  }

  /** Adds a step that puts back as much as can be so far. */
  putBackSome(): void {
    if (this.isUsed) this.#plan.addSql([`CALL ${PUT_BACK}(false)`])
  }

  /** Adds the step that puts back the rest, or fails and names what it cannot. */
  putBack(): void {
    if (this.isUsed) this.#plan.addSql(FINISH)
  }
}
