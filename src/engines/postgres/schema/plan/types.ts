import { derivedName } from '../../../../builder/tree/derived-name.js'
import type { DeclaredType } from '../../../../schema/compare/differences.js'
import { NO_COLUMNS } from '../../../../schema/compare/equivalence.js'
import { domainCondition } from '../../../../schema/compare/types.js'
import {
  displayName,
  type ObjectName,
  type TypeDescription,
} from '../../../../schema/model/description.js'
import type { NamedType } from '../../../../schema/model/named-types.js'
import { constraintName } from '../../../../schema/operations/clauses.js'
import {
  writeAddEnumLabel,
  writeRenameEnumLabel,
} from '../../../../schema/operations/enum-labels.js'
import type { Script } from '../../../../schema/operations/script.js'
import { cannotGenerate } from '../../../../schema/plan/plan.js'
import { same } from '../../../../schema/plan/renames.js'
import { types } from '../ddl/types.js'
import { elementOf, sameTypeName } from '../types.js'
import type { Creation } from './order.js'
import type { Work } from './work.js'

type Kind<Name> = Extract<TypeDescription, { kind: Name }>

/** What is to be done to PostgreSQL's named types. */
export class TypeChanges {
  /** The steps that create and alter types. */
  readonly creations: Creation[] = []
  readonly #work: Work
  readonly #newLabels: string[] = []
  readonly #labelSteps: ((script: Script) => void)[] = []
  /** The types that cannot be altered, so their columns move to a new one of the same name. */
  readonly #replaced: TypeDescription[] = []

  private constructor(work: Work) {
    this.#work = work
  }

  /** Decides how each type is to change, and marks the columns that must move to a new one. */
  static async read(work: Work): Promise<TypeChanges> {
    const changes = new TypeChanges(work)
    for (const difference of work.changes.types) {
      if (difference.state === 'missing') changes.#create(difference.declared)
      else if (difference.state === 'changed') {
        await changes.#alter(difference.found, difference.declared)
      }
    }
    return changes
  }

  /** Whether a column of this type, or of an array of it, must move to a new one. */
  isReplaced(type: string): boolean {
    return this.#replaced.some(({ sql }) => elementOf(sql) === elementOf(type))
  }

  /** Renames and adds labels. It comes first, since a new label may have to be committed. */
  addLabels(): void {
    this.#work.plan.add((script) => this.#labelSteps.forEach((write) => write(script)))
  }

  /** Puts a COMMIT before the step at `place`, if that or a later one may use a new label. */
  commitLabels(place: number): void {
    const { steps } = this.#work.plan
    const mayUseLabel = (sql: string): boolean =>
      / TYPE .* USING /.test(sql) ||
      this.#newLabels.some((label) => sql.includes(`'${label.split("'")[0]}`) || /'\{/.test(sql))
    const rest = steps.slice(place).flatMap(({ statements }) => statements)
    if (this.#newLabels.length === 0 || !rest.some(mayUseLabel)) return
    const warnings = [
      'A new label cannot be used until it is committed, so this file takes two transactions.',
    ]
    steps.splice(place, 0, { statements: ['COMMIT'], warnings })
  }

  /** Drops the replaced types, once no column has them. */
  dropReplaced(): void {
    const { plan } = this.#work
    const names = this.#replaced.map((type) => plan.script.typeName(formerName(type)))
    plan.addSql(names.toReversed().map((name) => `DROP TYPE ${name}`))
  }

  #step({ name }: ObjectName, statements: readonly string[]): void {
    const { plan } = this.#work
    this.creations.push({ name, texts: statements, write: () => plan.addSql(statements) })
  }

  #create(declared: DeclaredType, ...before: readonly string[]): void {
    const definition = types.definition(this.#work.plan.script, declared.source as NamedType)
    this.#step(declared, [...before, definition])
  }

  async #isSameType(declared: string, found: string): Promise<boolean> {
    if (sameTypeName(declared, found)) return true
    const nulls = [`NULL::${declared}`, `NULL::${found}`] as const
    return (await this.#work.same.expressions(...nulls, NO_COLUMNS)) === true
  }

  async #alter(found: TypeDescription, declared: DeclaredType): Promise<void> {
    const name = displayName(found)
    if (found.extension !== undefined) {
      throw cannotGenerate(`a change to the type ${name}, which belongs to ${found.extension}`)
    }
    if (found.kind === 'enum' && declared.kind === 'enum') {
      if (!this.#extendEnum(found, declared)) this.#replace(found, declared)
    } else if (found.kind === 'domain' && declared.kind === 'domain') {
      const isSameBase = await this.#isSameType(declared.base, found.base)
      if (isSameBase) await this.#alterDomain(found, declared)
      else this.#replace(found, declared)
    } else if (found.kind === 'composite' && declared.kind === 'composite') {
      await this.#extendComposite(found, declared)
    } else throw cannotGenerate(`this change to the ${found.kind} ${name}`)
  }

  async #extendComposite(found: Kind<'composite'>, declared: Kind<'composite'>): Promise<void> {
    const { script } = this.#work.plan
    for (const [at, { name, type }] of found.fields.entries()) {
      const wanted = declared.fields[at]
      if (wanted?.name === name && (await this.#isSameType(wanted.type, type))) continue
      throw cannotGenerate(`a change to the fields that the type ${displayName(found)} has`)
    }
    const alter = `ALTER TYPE ${script.typeName(found)} ADD ATTRIBUTE`
    const added = declared.fields.slice(found.fields.length)
    this.#step(
      found,
      added.map(({ name, type }) => `${alter} ${script.name(name)} ${type}`),
    )
  }

  async #alterDomain(found: Kind<'domain'>, declared: Kind<'domain'>): Promise<void> {
    const { plan, same: isSame, online, aside } = this.#work
    const { script } = plan
    const scope = { name: '', columns: [{ name: 'value', type: found.base }] }
    const changes: string[] = []
    if ((await isSame.values(declared.default, found.default, found.base, scope)) !== true) {
      changes.push(declared.default ? `SET DEFAULT ${declared.default}` : 'DROP DEFAULT')
    }
    if (!found.notNull !== !declared.notNull) {
      changes.push(`${declared.notNull ? 'SET' : 'DROP'} NOT NULL`)
    }
    const conditions = [domainCondition(declared), domainCondition(found)] as const
    if ((await isSame.expressions(...conditions, scope)) !== true) {
      const isCommented = this.#work.changes.comparison.found.others.some(
        ({ kind }) => kind === 'comment on domain constraint',
      )
      if (isCommented) aside.note({ ...found, kind: 'type' })
      changes.push(...found.checks.map(({ name = '' }) => `DROP CONSTRAINT ${script.name(name)}`))
      for (const { name = found.checks[0]?.name, expression } of declared.checks) {
        changes.push(`ADD ${constraintName(script, name)}CHECK (${expression})`)
      }
    }
    if (changes.some((change) => /^(ADD|SET NOT)/.test(change))) {
      online?.refuse(`the new rule of the domain ${displayName(found)}`)
    }
    this.#step(
      found,
      changes.map((change) => `ALTER DOMAIN ${script.typeName(found)} ${change}`),
    )
  }

  /** False if a label goes or moves, which no ALTER TYPE can do. */
  #extendEnum(found: Kind<'enum'>, declared: Kind<'enum'>): boolean {
    const renames = this.#work.changes.renames.labels.filter(({ type }) => same(type, found))
    const newNames = new Map(renames.map(({ from, to }) => [from, to]))
    for (const [from, to] of newNames) {
      this.#labelSteps.push((script) => writeRenameEnumLabel(script, found, from, to))
    }
    const labels = found.labels.map((label) => newNames.get(label) ?? label)
    const kept = declared.labels.filter((label) => labels.includes(label))
    if (!labels.every((label, at) => kept[at] === label)) return false
    for (const [at, label] of declared.labels.entries()) {
      if (labels.includes(label)) continue
      const place = at === 0 ? { before: labels[0] } : { after: declared.labels[at - 1] }
      this.#labelSteps.push((script) => writeAddEnumLabel(script, found, label, place))
      this.#newLabels.push(label)
    }
    return true
  }

  #replace(found: TypeDescription, declared: DeclaredType): void {
    const { changes, plan, teardown } = this.#work
    const { script } = plan
    this.#replaced.push(found)
    teardown.add({ ...found, kind: 'type' }, 'redefined')
    const to = script.name(formerName(found).name)
    this.#create(declared, `ALTER TYPE ${script.typeName(found)} RENAME TO ${to}`)
    for (const table of changes.tables) {
      if (table.found.partitionOf) continue
      for (const { name, type } of table.found.columns) {
        if (elementOf(type) !== elementOf(found.sql) || table.droppedNames.includes(name)) continue
        if (table.change(name, 'type')) continue
        const user = `${table.name}.${name}`
        throw cannotGenerate(
          `this change to ${displayName(found)}: ${user} has it and is not declared`,
        )
      }
    }
  }
}

function formerName({ schema, name }: ObjectName): ObjectName {
  return { schema, name: derivedName(['sqlkeel_old', name]) }
}
