import { nameKey, type TypeDescription } from '../model/description.js'
import { sameType } from './columns.js'
import type { Context } from './context.js'
import type { DeclaredType, Difference } from './differences.js'
import { every, unlike, type Verdict } from './equivalence.js'

type Domain = Extract<TypeDescription, { kind: 'domain' }>

/** A domain's checks as the one condition that a declaration has. */
export function domainCondition({ checks }: Domain): string | undefined {
  if (checks.length < 2) return checks[0]?.expression
  return checks.map(({ expression }) => `(${expression})`).join(' AND ')
}

async function sameDomain(context: Context, declared: Domain, found: Domain): Promise<Verdict> {
  const { same } = context
  const scope = { name: '', columns: [{ name: 'value', type: found.base }] }
  if (Boolean(declared.notNull) !== Boolean(found.notNull)) return false
  if (!(await sameType(context, { type: declared.base }, { type: found.base }))) return false
  const fallback = await same.values(declared.default, found.default, found.base, scope)
  if (fallback !== true) return fallback
  return same.expressions(domainCondition(declared), domainCondition(found), scope)
}

async function sameDefinition(
  context: Context,
  declared: TypeDescription,
  found: TypeDescription,
): Promise<Verdict> {
  if (declared.kind === 'enum' && found.kind === 'enum') {
    return context.sameNames(declared.labels, found.labels)
  }
  if (declared.kind === 'domain' && found.kind === 'domain') {
    return sameDomain(context, declared, found)
  }
  if (declared.kind === 'range' && found.kind === 'range') {
    // A range does not keep the size of its bounds' type.
    const type = context.types.print({ ...context.types.parse(declared.element), sizes: [] })
    return sameType(context, { type }, { type: found.element })
  }
  if (declared.kind !== 'composite' || found.kind !== 'composite') return true
  if (declared.fields.length !== found.fields.length) return false
  return every(declared.fields, (field, at) => {
    const other = found.fields[at]
    return other?.name === field.name && sameType(context, field, other)
  })
}

/** How PostgreSQL's named types differ from their declarations. */
export async function compareTypes(
  context: Context,
  types: readonly DeclaredType[],
): Promise<Difference[]> {
  const byName = new Map(context.catalog.types.map((type) => [nameKey(type), type]))
  const undeclared = new Set(context.catalog.types.filter(({ extension }) => !extension))
  const differences: Difference[] = []
  for (const declared of types) {
    const found = context
      .candidates(declared)
      .map((name) => byName.get(nameKey(name)))
      .find(Boolean)
    if (!found) {
      // A table's row is a composite too.
      if (declared.kind === 'composite' && context.table(declared)) continue
      differences.push({ object: 'type', state: 'missing', declared })
      continue
    }
    undeclared.delete(found)
    const change = unlike({
      kind: declared.kind === found.kind,
      definition: await sameDefinition(context, declared, found),
    })
    if (change) differences.push({ object: 'type', ...change, declared, found })
  }
  for (const found of undeclared) differences.push({ object: 'type', state: 'undeclared', found })
  return differences
}
