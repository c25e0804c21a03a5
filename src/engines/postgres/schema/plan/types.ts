import { constraintName } from '../../../../schema/operations/clauses.js'
import { derivedName } from '../../../../builder/tree/derived-name.js'
import {
  writeAddEnumLabel,
  writeRenameEnumLabel,
} from '../../../../schema/operations/enum-labels.js'
import type { NamedType } from '../../../../schema/model/named-types.js'
import type { Script } from '../../../../schema/operations/script.js'
import {
  displayName,
  type ObjectName,
  type TypeDescription,
} from '../../../../schema/model/description.js'
import type { DeclaredType } from '../../../../schema/compare/differences.js'
import type { Changes } from '../../../../schema/plan/changes.js'
import { cannotGenerate, type Plan } from '../../../../schema/plan/plan.js'
import { same } from '../../../../schema/plan/renames.js'

type Kind<Name> = Extract<TypeDescription, { kind: Name }>

/** What is to be done to PostgreSQL's named types. */
export class TypeChanges {
  /** The labels that `addLabels` adds. */
  readonly newLabels: string[] = []
  /** The types that cannot be altered, so their columns move to a new one of the same name. */
  readonly replaced: TypeDescription[] = []
  readonly #changes: Changes
  readonly #labelSteps: ((script: Script) => void)[] = []
  readonly #steps: ((script: Script) => void)[] = []

  constructor(changes: Changes) {
    this.#changes = changes
    for (const difference of changes.types) {
      if (difference.state === 'missing') this.#create(difference.declared)
      else if (difference.state === 'changed') this.#alter(difference.found, difference.declared)
    }
  }

  /** Renames and adds labels. It comes first, since a new label may have to be committed. */
  addLabels(plan: Plan): void {
    plan.add((script) => this.#labelSteps.forEach((write) => write(script)))
  }

  /** Creates and alters the types. */
  write(plan: Plan): void {
    for (const write of this.#steps) plan.add(write)
  }

  /** Drops the replaced types, once no column has them. */
  dropReplaced(plan: Plan): void {
    const names = this.replaced.map((type) => plan.script.typeName(formerName(type)))
    plan.addSql(names.toReversed().map((name) => `DROP TYPE ${name}`))
  }

  #create({ source }: DeclaredType): void {
    this.#steps.push((script) => {
      script.add(script.engine.types?.definition(script, source as NamedType) as string)
    })
  }

  #alter(found: TypeDescription, declared: DeclaredType): void {
    const name = displayName(found)
    if (found.extension !== undefined) {
      throw cannotGenerate(`a change to the type ${name}, which belongs to ${found.extension}`)
    }
    if (found.kind === 'enum' && declared.kind === 'enum') {
      if (!this.#extendEnum(found, declared)) this.#replace(found, declared)
    } else if (found.kind === 'domain' && declared.kind === 'domain') {
      const isSameBase = found.base.toLowerCase() === declared.base.toLowerCase()
      if (isSameBase) this.#steps.push((script) => alterDomain(script, found, declared))
      else this.#replace(found, declared)
    } else if (found.kind === 'composite' && declared.kind === 'composite') {
      const isKept = found.fields.every(({ name: field, type }, at) => {
        const wanted = declared.fields[at]
        return wanted?.name === field && wanted.type.toLowerCase() === type.toLowerCase()
      })
      if (!isKept) throw cannotGenerate(`a change to the fields that the type ${name} has`)
      this.#steps.push((script) => {
        for (const field of declared.fields.slice(found.fields.length)) {
          const attribute = `${script.name(field.name)} ${field.type}`
          script.add(`ALTER TYPE ${script.typeName(found)} ADD ATTRIBUTE ${attribute}`)
        }
      })
    } else throw cannotGenerate(`this change to the ${found.kind} ${name}`)
  }

  /** False if a label goes or moves, which no ALTER TYPE can do. */
  #extendEnum(found: Kind<'enum'>, declared: Kind<'enum'>): boolean {
    const renames = this.#changes.renames.labels.filter(({ type }) => same(type, found))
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
      this.newLabels.push(label)
    }
    return true
  }

  #replace(found: TypeDescription, declared: DeclaredType): void {
    this.replaced.push(found)
    this.#steps.push((script) => {
      const to = script.name(formerName(found).name)
      script.add(`ALTER TYPE ${script.typeName(found)} RENAME TO ${to}`)
    })
    this.#create(declared)
    for (const table of this.#changes.tables) {
      if (table.found.partitionOf) continue
      for (const { name, type } of table.found.columns) {
        if (type.replace(/\[\]$/, '') !== found.sql || table.droppedNames.includes(name)) continue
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

function alterDomain(script: Script, found: Kind<'domain'>, declared: Kind<'domain'>): void {
  const alter = (change: string): void =>
    script.add(`ALTER DOMAIN ${script.typeName(found)} ${change}`)
  if (declared.default !== undefined) alter(`SET DEFAULT ${declared.default}`)
  else if (found.default !== undefined) alter('DROP DEFAULT')
  if (!found.notNull !== !declared.notNull) alter(`${declared.notNull ? 'SET' : 'DROP'} NOT NULL`)
  for (const { name = '' } of found.checks) alter(`DROP CONSTRAINT ${script.name(name)}`)
  for (const { name, expression } of declared.checks) {
    alter(`ADD ${constraintName(script, name)}CHECK (${expression})`)
  }
}
