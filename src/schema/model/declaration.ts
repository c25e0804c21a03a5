import { DbError } from '../../errors.js'
import { Expr } from '../../builder/expressions/expr.js'
import { orderTerm } from '../../builder/nodes/constructors.js'
import { columnOf, isExpression, specOf } from '../../builder/queries/inline.js'
import type { Expression } from '../../builder/tree/node.js'
import { nodeOf } from '../../builder/tree/query.js'
import type { ReferenceOptions } from '../../builder/columns/column-definition.js'
import type { IndexKey, IndexOptions, KeyOptions, TableConstraint } from './constraints.js'
import { checkOptions } from '../../builder/tree/known-options.js'
import type { TableColumn, TableSpec } from '../../builder/tree/table-spec.js'
import { wholeNumber } from '../../builder/columns/type-details.js'

/** A foreign key with both of its ends known. */
export interface ForeignKey extends ReferenceOptions {
  readonly columns: readonly TableColumn[]
  readonly target: TableSpec
  readonly targetColumns: readonly TableColumn[]
}

/** One key of an index. */
export interface IndexPart extends Omit<IndexKey, 'key'> {
  readonly expression: unknown
  /** Present when the expression is just a column. */
  readonly column: TableColumn | undefined
  readonly descending: boolean
  readonly nulls?: 'first' | 'last' | undefined
}

/** An index over columns, expressions or orderings. */
export interface Index extends Omit<IndexOptions, 'include'> {
  readonly parts: readonly IndexPart[]
  readonly include?: readonly TableColumn[] | undefined
}

/** A primary key or a unique constraint. */
export interface UniqueKey extends Omit<KeyOptions, 'include'> {
  readonly columns: readonly TableColumn[]
  readonly include?: readonly TableColumn[] | undefined
  readonly nullsNotDistinct?: boolean
}

/** A table's declared constraints, checked and gathered by kind. */
export interface Constraints {
  /** In the key's order. */
  primaryKey: readonly TableColumn[]
  primaryKeyOptions?: Omit<UniqueKey, 'columns'>
  readonly uniques: UniqueKey[]
  readonly exclusions: { readonly name?: string; readonly exclude: unknown }[]
  readonly checks: { readonly name?: string; readonly check: unknown }[]
  readonly foreignKeys: ForeignKey[]
  readonly indexes: Index[]
  readonly periods: { readonly name: string; readonly columns: readonly TableColumn[] }[]
  systemVersioned: boolean
}

const REFERENCE_OPTIONS = ['name', 'onDelete', 'onUpdate', 'deferred', 'deferrable', 'matchFull']
const KEY_OPTIONS = ['name', 'deferred', 'deferrable', 'include']
const INDEX_OPTIONS = [
  'name',
  'unique',
  'where',
  'using',
  'language',
  'include',
  'nullsNotDistinct',
  'with',
]
const ACTIONS: readonly unknown[] = ['cascade', 'restrict', 'set null', 'set default', 'no action']

/** The declaration behind a table that was passed to `caller`. */
export function tableOf(caller: string, table: unknown): TableSpec {
  const spec = specOf(table)
  if (spec) return spec
  throw new DbError('BAD_QUERY', `${caller} takes a table made by table()`)
}

/** Whether two declarations name one table in the database. */
export function sameTable(a: TableSpec, b: TableSpec): boolean {
  return a.name === b.name && a.schema === b.schema
}

/** A declaration may name a later one through a function. This calls it, if it is one. */
export function resolve(later: unknown): unknown {
  return typeof later === 'function' ? (later as () => unknown)() : later
}

function badTable(table: TableSpec, problem: string): DbError {
  return new DbError('BAD_QUERY', `Table ${table.name}: ${problem}`, { table: table.name })
}

function columnsOf(table: TableSpec, owner: TableSpec, list: unknown): TableColumn[] {
  if (!Array.isArray(list) || list.length === 0) {
    throw badTable(table, 'a key or period takes a list of one or more columns')
  }
  return list.map((item) => {
    const found = columnOf(item)
    if (found && sameTable(found.table, owner)) return found.column
    throw badTable(table, `a key or period lists something that is no column of ${owner.name}`)
  })
}

function foreignKey(
  table: TableSpec,
  columns: readonly TableColumn[],
  references: unknown,
  options: ReferenceOptions,
): ForeignKey {
  checkOptions('A foreign key', options, REFERENCE_OPTIONS)
  const target = Array.isArray(references) ? columnOf(references[0])?.table : undefined
  if (!target) throw badTable(table, 'a foreign key must refer to columns, such as other.c.id')
  const targetColumns = columnsOf(table, target, references)
  if (targetColumns.length !== columns.length) {
    throw badTable(table, 'a foreign key must have as many columns as it refers to')
  }
  for (const action of [options.onDelete, options.onUpdate]) {
    if (action !== undefined && !ACTIONS.includes(action)) {
      throw badTable(table, `a foreign key's action is one of ${ACTIONS.join(', ')}`)
    }
  }
  return { ...options, columns, target, targetColumns }
}

/** The foreign key that `column` declares on itself, if any. */
export function ownForeignKey(table: TableSpec, column: TableColumn): ForeignKey | undefined {
  if (!column.spec.references) return undefined
  const { target, ...options } = column.spec.references
  return foreignKey(table, [column], [resolve(target)], options)
}

function included(table: TableSpec, list: unknown): TableColumn[] | undefined {
  return list === undefined ? undefined : columnsOf(table, table, list)
}

function indexPart(table: TableSpec, given: unknown, { using }: IndexOptions): IndexPart {
  const isDetailed = !nodeOf(given) && 'key' in Object(given)
  const { key, ...details } = isDetailed
    ? checkOptions("An index's key", given as IndexKey, ['key', 'prefix', 'opclass', 'collation'])
    : ({ key: given } as IndexKey)
  if (details.prefix !== undefined) wholeNumber("An index key's prefix", details.prefix, 1, 65_535)
  // Another method may take what has no order, such as JSON.
  const { by, descending, nulls } =
    using !== undefined && isExpression(key)
      ? { by: nodeOf(key) as Expression, descending: false, nulls: undefined }
      : orderTerm(key)
  const expression = new Expr(by)
  const column = columnOf(expression) && columnsOf(table, table, [expression])[0]
  return { ...details, expression, column, descending, nulls }
}

/** Checks an index's declaration. */
export function indexOf(table: TableSpec, parts: unknown, options: IndexOptions): Index {
  checkOptions('An index', options, INDEX_OPTIONS)
  if (options.using !== undefined && !/^[a-z_][a-z\d_]*$/.test(options.using)) {
    throw badTable(table, "an index's using is a method's name in lower case, such as 'gin'")
  }
  if (options.language !== undefined && options.using !== 'fulltext') {
    throw badTable(table, "only an index with using: 'fulltext' has a language")
  }
  if (!Array.isArray(parts) || parts.length === 0) {
    throw badTable(table, 'an index takes a list of one or more columns or expressions')
  }
  if ('where' in options && options.where === undefined) {
    throw badTable(table, "an index's where is undefined: pass a condition or leave it out")
  }
  const include = included(table, options.include)
  return { ...options, include, parts: parts.map((part) => indexPart(table, part, options)) }
}

function setPrimaryKey(
  into: Constraints,
  table: TableSpec,
  list: unknown,
  options: KeyOptions,
): void {
  const marked = into.primaryKey
  checkOptions('A primary key', options, KEY_OPTIONS)
  if (into.primaryKeyOptions) throw badTable(table, 'it can have only one primary key')
  const columns = columnsOf(table, table, list)
  const isListed = (column: TableColumn): boolean =>
    columns.some(({ name }) => name === column.name)
  if (marked.length > 0 && (marked.length !== columns.length || !marked.every(isListed))) {
    throw badTable(table, 'its primaryKey constraint must list the columns that have primaryKey()')
  }
  into.primaryKey = columns
  into.primaryKeyOptions = { ...options, include: included(table, options.include) }
}

function addConstraint(into: Constraints, table: TableSpec, entry: TableConstraint): void {
  if ('index' in entry) {
    const { index, ...options } = entry
    into.indexes.push(indexOf(table, index, options))
  } else if ('foreignKey' in entry) {
    const { foreignKey: columns, references, ...options } = entry
    const own = columnsOf(table, table, columns)
    into.foreignKeys.push(foreignKey(table, own, resolve(references), options))
  } else if ('unique' in entry) {
    const { unique, ...options } = entry
    checkOptions('A unique constraint', options, [...KEY_OPTIONS, 'nullsNotDistinct'])
    const columns = columnsOf(table, table, unique)
    into.uniques.push({ ...options, columns, include: included(table, options.include) })
  } else if ('primaryKey' in entry) {
    const { primaryKey, ...options } = entry
    setPrimaryKey(into, table, primaryKey, options)
  } else if ('exclude' in entry) {
    into.exclusions.push(checkOptions('An exclusion constraint', entry, ['exclude', 'name']))
  } else if ('check' in entry) {
    checkOptions('A check constraint', entry, ['check', 'name'])
    into.checks.push(entry)
  } else if ('period' in entry) {
    checkOptions('A period', entry, ['period', 'from', 'to'])
    const columns = columnsOf(table, table, [entry.from, entry.to])
    into.periods.push({ name: entry.period, columns })
  } else if ('systemVersioned' in entry) {
    checkOptions('System versioning', entry, ['systemVersioned'])
    into.systemVersioned = entry.systemVersioned
  } else {
    const kinds = 'primaryKey, unique, check, foreignKey, exclude, index, period or systemVersioned'
    throw badTable(table, `a constraint is an object with one of the keys ${kinds}`)
  }
}

/** Checks `entries`, which are written as in the option `constraints`, and what `columns` declare. */
export function readConstraints(
  table: TableSpec,
  entries: readonly unknown[],
  columns: readonly TableColumn[] = [],
): Constraints {
  const into: Constraints = {
    primaryKey: columns.filter(({ spec }) => spec.primaryKey),
    uniques: columns.filter(({ spec }) => spec.unique).map((column) => ({ columns: [column] })),
    exclusions: [],
    checks: [],
    foreignKeys: columns.flatMap((column) => ownForeignKey(table, column) ?? []),
    indexes: [],
    periods: [],
    systemVersioned: false,
  }
  for (const entry of entries) addConstraint(into, table, Object(entry) as TableConstraint)
  return into
}

const constraintsByTable = new WeakMap<TableSpec, Constraints>()

/** All the constraints of a table. They are read on first use, since they may name later tables. */
export function constraintsOf(table: TableSpec): Readonly<Constraints> {
  let known = constraintsByTable.get(table)
  if (known) return known
  const { columns } = table
  if (columns.filter(({ spec }) => spec.identity && spec.numbering !== 'serial').length > 1) {
    throw badTable(table, 'only one column can be an identity')
  }
  const entries = table.constraints()
  if (!Array.isArray(entries)) throw badTable(table, 'constraints must return an array')
  constraintsByTable.set(table, (known = readConstraints(table, entries, columns)))
  return known
}
