import { itemsOf, textOf, treesOf } from '../../sql/brackets.js'
import { valueOf } from '../../sql/quoting.js'
import type { LexicalRules } from '../../sql/rules.js'
import { compareColumns } from './columns.js'
import { compareConstraints, compareIndexes } from './constraints.js'
import type { Context } from './context.js'
import type { Difference, TableAspect, TablePair } from './differences.js'
import { unlike, type Verdict } from './equivalence.js'
import { sameText } from './sql-text.js'

/** The select inside a `namedSelect`, which a view that was made from pulled code has for its own. */
function innerSelect(select: string, rules: LexicalRules): string {
  const trees = treesOf(select, rules)
  const isNamed =
    trees.map(({ text }) => text).join(' ') === 'WITH NAMED () AS () SELECT * FROM NAMED'
  return isNamed ? textOf(select, trees[4]?.inner) : select
}

async function compareSelect(context: Context, { declared, found }: TablePair): Promise<Verdict> {
  if (declared.select === undefined) return true
  if (sameText(declared.select, found.namedSelect ?? '', context.engine)) return true
  if (found.select !== undefined) {
    if (sameText(declared.select, innerSelect(found.select, context.lexical), context.engine)) {
      return true
    }
    return context.same.selects(declared.select, found.select)
  }
  context.unverified.push({ table: found, reason: 'this role may not see its select' })
  return true
}

async function comparePartitioning(context: Context, table: TablePair): Promise<Verdict> {
  const [declared, found] = [table.declared.partitionBy, table.found.partitionBy]
  if (declared === undefined || found === undefined) return declared === undefined
  // MySQL's partitions follow the key. They come and go with the data, as PostgreSQL's do.
  const head = (sql: string): string => {
    const trees = treesOf(sql, context.lexical)
    return textOf(sql, trees.slice(0, trees.findIndex(({ inner }) => inner) + 1 || 1))
  }
  const columns = /\bkey\s*\(\s*\)/i.test(declared) ? found : declared
  return context.same.clauses(head(columns), head(found), context.scopeOf(table))
}

async function compareBound(context: Context, table: TablePair): Promise<Verdict> {
  const [declared, found] = [table.declared.partitionOf, table.found.partitionOf]
  if (!declared || !found) return !declared
  if (!context.reaches(declared.table, found.table)) return false
  const key = context.table(found.table)?.partitionBy ?? ''
  const types = itemsOf(treesOf(key, context.lexical)[1]?.inner).map(([first]) => {
    const name = first && valueOf(key, first, context.lexical)
    return table.found.columns.find((column) => column.name === name)?.type
  })
  return context.same.clauses(declared.bound, found.bound, context.scopeOf(table), types)
}

function comparePeriods(context: Context, { declared, found }: TablePair): boolean {
  const [wanted, actual] = [declared, found].map(({ periods = [] }) =>
    periods.flatMap(({ name, columns }) => [name, ...columns]),
  )
  return context.sameNames(wanted, actual)
}

async function compareSettings(
  context: Context,
  table: TablePair,
): Promise<Partial<Record<TableAspect, Verdict>>> {
  const { declared, found } = table
  const common = {
    comment: context.sameComment(declared.comment, found.comment),
    with: context.sameParameters(declared.with, found.with),
  }
  if (found.kind !== 'table') return { ...common, select: await compareSelect(context, table) }
  return {
    ...common,
    partitionBy: await comparePartitioning(context, table),
    partitionOf: await compareBound(context, table),
    unlogged: context.isOpen(declared.unlogged) || !declared.unlogged === !found.unlogged,
    engine: context.sameName(declared.engine, found.engine),
    collation:
      declared.collation === undefined ||
      context.sameCollation(declared.collation, found.collation),
    systemVersioned: Boolean(declared.systemVersioned) === Boolean(found.systemVersioned),
    periods: comparePeriods(context, table),
    strict: Boolean(declared.strict) === Boolean(found.strict),
    withoutRowid: Boolean(declared.withoutRowid) === Boolean(found.withoutRowid),
  }
}

/** How a table differs from its declaration. A plain `table()` may read a view or a foreign table. */
export async function compareTable(context: Context, table: TablePair): Promise<Difference[]> {
  const { declared, found } = table
  const common = { object: 'table', declared, found } as const
  if (declared.kind !== found.kind && (declared.kind !== 'table' || context.exact)) {
    return [{ ...common, state: 'changed', aspects: ['kind'] }]
  }
  // A declaration with no columns says only that the table exists.
  const isTyped = declared.columns.length > 0
  const isBare = !isTyped && declared.select === undefined && !declared.partitionOf
  const rowSecurity =
    context.isOpen(declared.rowSecurity) ||
    (declared.rowSecurity ?? false) === (found.rowSecurity ?? false)
  const change = unlike({ ...(!isBare && (await compareSettings(context, table))), rowSecurity })
  const hasIndexes = found.kind === 'table' || declared.kind === 'materialized view'
  return [
    ...(change ? [{ ...common, ...change }] : []),
    ...(isTyped ? await compareColumns(context, table) : []),
    ...(isTyped && found.kind === 'table' ? await compareConstraints(context, table) : []),
    ...(isTyped && hasIndexes ? await compareIndexes(context, table) : []),
  ]
}
