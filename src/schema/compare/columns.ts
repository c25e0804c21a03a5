import type { ColumnDescription } from '../model/description.js'
import { hasLostDefault } from '../../engines/mysql/schema/inspect/show-create.js'
import { baseOf } from '../../codecs/column-type.js'
import { asMysqlShows, type Context } from './context.js'
import type { ColumnAspect, DeclaredColumn, PartDifference, TablePair } from './differences.js'
import { unlike, type Scope, type Verdict } from './judge.js'
import { sameDefault, sameLimits, sameTypeName } from './sql-text.js'

interface ColumnPair {
  readonly table: TablePair
  readonly declared: DeclaredColumn
  readonly found: ColumnDescription
}

/** Whether two types are one, by their names or else by the server's word. */
export async function sameType(
  { engine, judge }: Context,
  declared: Pick<ColumnDescription, 'type' | 'labels' | 'typeCheck'>,
  found: Pick<ColumnDescription, 'type' | 'labels' | 'typeCheck'>,
): Promise<boolean> {
  if (!sameLimits(declared, found, engine)) return false
  return sameTypeName(declared, found, engine) || judge.types(declared.type, found.type)
}

function noteGarbled(context: Context, { table, found }: ColumnPair, what: string): true {
  const reason = `the server shows ? for some characters of its ${what}`
  context.unverified.push({ table: table.found, column: found.name, reason })
  return true
}

/** Other tools keep a time of any stored form in a column that they call a DATETIME. */
function isStoredTime({ declared, found }: ColumnPair): boolean {
  const { storedAs, sqlType } = baseOf(declared.source.spec.type)
  return (
    storedAs !== undefined && sqlType === undefined && /^(datetime|timestamp)/i.test(found.type)
  )
}

async function compareType(context: Context, pair: ColumnPair): Promise<boolean> {
  const { declared, found } = pair
  if (await sameType(context, declared, found)) return true
  if (context.engine === 'sqlite' && isStoredTime(pair)) return true
  const shown = { ...declared, labels: declared.labels?.map(asMysqlShows) }
  return (
    context.isMysql &&
    (await sameType(context, shown, found)) &&
    noteGarbled(context, pair, 'labels')
  )
}

async function compareDefault(context: Context, pair: ColumnPair, scope: Scope): Promise<Verdict> {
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
  if (hasLostDefault(found)) return noteGarbled(context, pair, 'default')
  const verdict = await context.judge.values(declared.default, found.default, found.type, scope)
  if (verdict === true || !context.catalog.garblesDefaults || found.default === undefined) {
    return verdict
  }
  const isGarbled = sameDefault(
    asMysqlShows(declared.default),
    found.default,
    found.type,
    context.engine,
  )
  return isGarbled ? noteGarbled(context, pair, 'default') : verdict
}

function compareIdentity({ table, declared, found }: ColumnPair): boolean {
  if (declared.identity === found.identity || table.found.partitionOf) return true
  const isSerial = found.identity === 'serial' && declared.sequence !== undefined
  return declared.identity === undefined && (isSerial || declared.filledByDatabase === true)
}

async function compareGenerated(
  context: Context,
  { declared, found }: ColumnPair,
  scope: Scope,
): Promise<Verdict> {
  if (declared.generated?.virtual !== found.generated?.virtual) return false
  return context.judge.values(
    declared.generated?.expression,
    found.generated?.expression,
    found.type,
    scope,
  )
}

function compareNullability({ engine }: Context, { table, declared, found }: ColumnPair): boolean {
  // SQLite's keys take null unless told not to, which other tools seldom do.
  const isKey = engine === 'sqlite' && table.found.primaryKey?.columns.includes(found.name)
  return declared.notNull === found.notNull || (declared.notNull && isKey === true)
}

function compareCollation(context: Context, { declared, found }: ColumnPair): boolean {
  // On MySQL, one that is not declared is the database's, and a column that is not text has none.
  if (context.isMysql && (declared.collation === undefined || found.collation === undefined)) {
    return true
  }
  return context.sameCollation(declared.collation, found.collation)
}

async function compareColumn(
  context: Context,
  pair: ColumnPair,
  scope: Scope,
): Promise<Partial<Record<ColumnAspect, Verdict>>> {
  const { declared, found } = pair
  return {
    type: await compareType(context, pair),
    notNull: compareNullability(context, pair),
    default: await compareDefault(context, pair, scope),
    identity: compareIdentity(pair),
    generated: await compareGenerated(context, pair, scope),
    onUpdate: (declared.onUpdate === undefined) === (found.onUpdate === undefined),
    collation: compareCollation(context, pair),
    comment: context.sameComment(declared.comment, found.comment),
  }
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
