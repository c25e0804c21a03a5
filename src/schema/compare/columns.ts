import type { Context } from './context.js'
import type { ColumnAspect, PartDifference, TablePair } from './differences.js'
import { unlike, type RowColumns, type Verdict } from './equivalence.js'
import type { ColumnPair, TypeFacts, Verdicts } from './rules.js'
import { sameLimits } from './sql-text.js'

/** Whether two types are the same. If their names do not show it, the server is asked. */
export async function sameType(
  context: Context,
  declared: TypeFacts,
  found: TypeFacts,
): Promise<boolean> {
  const { engine, rules } = context
  if (!sameLimits(declared, found, engine)) return false
  if (rules.sameTypeName(declared, found)) return true
  return (await rules.sameTypeOnServer?.(context, declared.type, found.type)) ?? false
}

async function compareDefault(
  context: Context,
  pair: ColumnPair,
  scope: RowColumns,
): Promise<Verdict> {
  const { declared, found } = pair
  if (declared.sequence && found.sequence) {
    const { schema, name } = found.sequence
    return context
      .candidates(declared.sequence)
      .some((each) => each.schema === schema && each.name === name)
  }
  if (declared.default === undefined) {
    // A partition's own default serves only inserts that name the partition.
    return (
      found.default === undefined ||
      declared.filledByDatabase === true ||
      pair.table.found.partitionOf !== undefined
    )
  }
  return context.same.values(declared.default, found.default, found.type, scope)
}

function compareIdentity({ table, declared, found }: ColumnPair): boolean {
  if (declared.identity === found.identity || table.found.partitionOf) return true
  const isSerial = found.identity === 'serial' && declared.sequence !== undefined
  return declared.identity === undefined && (isSerial || declared.filledByDatabase === true)
}

async function compareGenerated(
  context: Context,
  { declared, found }: ColumnPair,
  scope: RowColumns,
): Promise<Verdict> {
  if (declared.generated?.virtual !== found.generated?.virtual) return false
  return context.same.values(
    declared.generated?.expression,
    found.generated?.expression,
    found.type,
    scope,
  )
}

async function compareColumn(
  context: Context,
  pair: ColumnPair,
  scope: RowColumns,
): Promise<Verdicts<ColumnAspect>> {
  const { declared, found } = pair
  const usual = {
    type: await sameType(context, declared, found),
    notNull: declared.notNull === found.notNull,
    default: await compareDefault(context, pair, scope),
    identity: compareIdentity(pair),
    generated: await compareGenerated(context, pair, scope),
    onUpdate: (declared.onUpdate === undefined) === (found.onUpdate === undefined),
    collation: context.sameCollation(declared.collation, found.collation),
    comment: context.sameComment(declared.comment, found.comment),
  }
  return { ...usual, ...(await context.rules.reviseColumn?.(context, pair, usual)) }
}

/** How the columns differ. Those of a view or a foreign table only have to be there. */
export async function compareColumns(
  context: Context,
  table: TablePair,
): Promise<PartDifference[]> {
  const differences: PartDifference[] = []
  const scope = context.scopeOf(table)
  const undeclared = new Set(table.found.columns)
  const common = { object: 'column', table } as const
  for (const declared of table.declared.columns) {
    const found = table.found.columns.find(({ name }) => context.sameName(name, declared.name))
    if (!found) {
      differences.push({ ...common, state: 'missing', declared })
      continue
    }
    undeclared.delete(found)
    if (table.found.kind !== 'table') continue
    const change = unlike(await compareColumn(context, { table, declared, found }, scope))
    if (change) differences.push({ ...common, ...change, declared, found })
  }
  for (const found of undeclared) differences.push({ ...common, state: 'undeclared', found })
  return differences
}
