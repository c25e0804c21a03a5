import { dialectFor } from '../../builder/dialects/index.js'
import type {
  ConstraintDescription,
  ForeignKeyDescription,
  IndexDescription,
  IndexKeyDescription,
  TableDescription,
} from '../model/description.js'
import type { Context } from './context.js'
import type { ConstraintAspect, Mismatch, PartDifference, TablePair } from './differences.js'
import { every, unlike, type RowColumns, type Verdict } from './equivalence.js'

type Constraint = ConstraintDescription & { readonly anyName?: boolean }

/** Pairs constraints by their names, and those that are left by what they say. */
async function match<Wanted extends Constraint, Found extends Constraint>(
  context: Context,
  lists: {
    readonly declared: readonly Wanted[] | undefined
    readonly found: readonly Found[] | undefined
  },
  same: (declared: Wanted, found: Found) => Verdict | Promise<Verdict>,
): Promise<Mismatch<Wanted, Found, ConstraintAspect>[]> {
  const mismatches: Mismatch<Wanted, Found, ConstraintAspect>[] = []
  const spare = new Set(lists.found)
  const unpaired: Wanted[] = []
  for (const declared of lists.declared ?? []) {
    const found = [...spare].find(
      ({ name }) => name !== undefined && context.sameName(name, declared.name),
    )
    if (!found) {
      unpaired.push(declared)
      continue
    }
    spare.delete(found)
    const change = unlike({ definition: await same(declared, found), validity: !found.notValid })
    if (change) mismatches.push({ ...change, declared, found })
  }
  for (const declared of unpaired) {
    let found: Found | undefined
    for (const each of spare) if (!found && (await same(declared, each)) === true) found = each
    if (!found) {
      mismatches.push({ state: 'missing', declared })
      continue
    }
    spare.delete(found)
    const name = declared.name === undefined || declared.anyName === true
    const change = unlike({ name, validity: !found.notValid })
    if (change) mismatches.push({ ...change, declared, found })
  }
  for (const found of spare) if (!found.inherited) mismatches.push({ state: 'undeclared', found })
  return mismatches
}

function sameFlags<Part>(a: Part, b: Part, ...flags: readonly (keyof Part)[]): boolean {
  return flags.every((flag) => Boolean(a[flag]) === Boolean(b[flag]))
}

async function sameKey(
  context: Context,
  [declared, found]: readonly [IndexKeyDescription, IndexKeyDescription | undefined],
  table: TableDescription,
  scope: RowColumns,
): Promise<Verdict> {
  if (!found) return false
  const column = table.columns.find(({ name }) => name === found.column)
  // A prefix that is as long as its column is no prefix.
  const [length = Infinity] = context.types.parse(column?.type ?? '').sizes
  const nulls = (key: IndexKeyDescription): string =>
    key.nulls ?? (key.descending ? 'first' : 'last')
  const prefix = (key: IndexKeyDescription): number => Math.min(key.prefix ?? Infinity, length)
  const operatorClass = (key: IndexKeyDescription): string | undefined =>
    (key.operatorClass ?? found.usualOperatorClass)?.split('.').at(-1)
  const isAlike =
    declared.descending === found.descending &&
    nulls(declared) === nulls(found) &&
    prefix(declared) === prefix(found) &&
    operatorClass(declared) === operatorClass(found) &&
    context.sameCollation(
      declared.collation ?? column?.collation,
      found.collation ?? column?.collation,
    )
  if (!isAlike) return false
  if (declared.column !== undefined && found.column !== undefined) {
    return context.sameName(declared.column, found.column)
  }
  const sql = (key: IndexKeyDescription): string =>
    key.expression ?? dialectFor(context.engine).quote(key.column ?? '')
  return context.same.expressions(sql(declared), sql(found), scope)
}

async function sameIndex(
  context: Context,
  table: TablePair,
  declared: IndexDescription,
  found: IndexDescription,
): Promise<Verdict> {
  const { rules } = context
  const method = (index: IndexDescription): string | undefined =>
    rules.plainMethod ? rules.plainMethod(index.method) : index.method
  const isAlike =
    declared.keys.length === found.keys.length &&
    method(declared) === method(found) &&
    sameFlags(declared, found, 'unique', 'nullsNotDistinct', 'deferrable', 'deferred', 'invalid') &&
    context.sameNames(declared.include, found.include) &&
    context.sameParameters(declared.with, found.with)
  if (!isAlike) return false
  const scope = context.scopeOf(table)
  const keys = await every(declared.keys, (key, at) =>
    sameKey(context, [key, found.keys[at]], table.found, scope),
  )
  return keys === true ? context.same.expressions(declared.where, found.where, scope) : keys
}

function sameForeignKey(
  context: Context,
  declared: ForeignKeyDescription,
  found: ForeignKeyDescription,
): boolean {
  const action = (name: string): string => context.rules.plainAction?.(name) ?? name
  return (
    context.sameNames(declared.columns, found.columns) &&
    context.reaches(declared.target, found.target) &&
    context.sameNames(declared.targetColumns, found.targetColumns) &&
    action(declared.onDelete) === action(found.onDelete) &&
    action(declared.onUpdate) === action(found.onUpdate) &&
    sameFlags(declared, found, 'deferrable', 'deferred', 'matchFull')
  )
}

function comparePrimaryKey(context: Context, table: TablePair): PartDifference[] {
  const [declared, found] = [table.declared.primaryKey, table.found.primaryKey]
  const common = { object: 'primary key', table } as const
  if (!declared) return found && !found.inherited ? [{ ...common, state: 'undeclared', found }] : []
  if (!found) return [{ ...common, state: 'missing', declared }]
  const change = unlike({
    name: declared.name === undefined || context.sameName(declared.name, found.name),
    definition:
      context.sameNames(declared.columns, found.columns) &&
      context.sameNames(declared.include, found.include) &&
      sameFlags(declared, found, 'deferrable', 'deferred'),
  })
  return change ? [{ ...common, ...change, declared, found }] : []
}

/** Reports a missing and an undeclared foreign key on the same columns as one key that changed. */
function pairedByColumns<Wanted extends ForeignKeyDescription>(
  context: Context,
  mismatches: readonly Mismatch<Wanted, ForeignKeyDescription, ConstraintAspect>[],
): Mismatch<Wanted, ForeignKeyDescription, ConstraintAspect>[] {
  const spare = new Set(mismatches.filter((each) => each.state === 'undeclared'))
  const paired = mismatches.flatMap((each): typeof mismatches => {
    if (each.state !== 'missing') return each.state === 'changed' ? [each] : []
    const other = [...spare].find(({ found }) =>
      context.sameNames(found.columns, each.declared.columns),
    )
    if (!other || !spare.delete(other)) return [each]
    return [
      { state: 'changed', aspects: ['definition'], declared: each.declared, found: other.found },
    ]
  })
  return [...paired, ...spare]
}

/** How the indexes differ. */
export async function compareIndexes(
  context: Context,
  table: TablePair,
): Promise<PartDifference[]> {
  const lists = { declared: table.declared.indexes, found: table.found.indexes }
  return (
    await match(context, lists, (declared, found) => sameIndex(context, table, declared, found))
  )
    .filter(
      (each) =>
        each.state !== 'undeclared' || !context.rules.isImpliedIndex?.(each.found, table.found),
    )
    .map((each) => ({ ...each, object: 'index', table }))
}

/** How the keys, checks and exclusions differ. */
export async function compareConstraints(
  context: Context,
  table: TablePair,
): Promise<PartDifference[]> {
  const { declared, found } = table
  const { same } = context
  const scope = context.scopeOf(table)
  const checks = await match(context, { declared: declared.checks, found: found.checks }, (a, b) =>
    same.expressions(a.expression, b.expression, scope),
  )
  const exclusions = await match(
    context,
    { declared: declared.exclusions, found: found.exclusions },
    (a, b) => same.clauses(a.definition, b.definition, scope),
  )
  const links = await match(
    context,
    { declared: declared.foreignKeys, found: found.foreignKeys },
    (a, b) => sameForeignKey(context, a, b),
  )
  return [
    ...comparePrimaryKey(context, table),
    ...checks.map((each) => ({ ...each, object: 'check' as const, table })),
    ...exclusions.map((each) => ({ ...each, object: 'exclusion' as const, table })),
    ...pairedByColumns(context, links)
      // A key to a table that does not exist cannot be declared.
      .filter((each) => each.state !== 'undeclared' || !context.isAbsent(each.found.target))
      .map((each) => ({ ...each, object: 'foreign key' as const, table })),
  ]
}
