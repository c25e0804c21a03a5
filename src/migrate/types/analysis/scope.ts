import type { Node, RangeVar } from 'libpg-query'
import type { Semantics } from '../describer.js'
import type { ParamUse, Value } from './value.js'

/** One column of a query's result. It has no `name` where the engine would make one up. */
export interface Output {
  readonly name: string | undefined
  readonly value: Value
  readonly hidden?: boolean | undefined
}

/** What a query gives. */
export interface Rows {
  readonly columns: readonly Output[]
  /** It surely gives a row. */
  readonly hasRow?: boolean
}

/** Stands for one side of an outer join, whose columns are all null in a row that has no match. */
export type Padding = symbol

/** A column of something in FROM. Joins and conditions change what is known of it. */
export interface Column {
  readonly name: string | undefined
  readonly hidden?: boolean | undefined
  /** What it is in the rows that no outer join has padded. */
  value: Value
  paddings: readonly Padding[]
}

/** A table, a subquery or a function in FROM. */
export interface Source {
  readonly name: string | undefined
  /** `undefined` if they are not known. */
  readonly columns: readonly Column[] | undefined
  /** Its whole row, as one value. */
  readonly row: Column
}

/** All or a part of a FROM clause. */
export interface From {
  readonly sources: readonly Source[]
  /** Those that a name without a table can mean, in the order of `*`. */
  readonly columns: readonly Column[]
}

/** Columns that are known not to be null, and sides of joins that are known not to be padded. */
export type Facts = ReadonlySet<Column | Padding>

/** What the expressions of one SELECT have shown about it. */
export interface Level {
  /** One of them surely is an aggregate of this SELECT's rows, or may be. */
  aggregates?: boolean
  mayAggregate?: boolean
  /** A function may multiply or remove its rows. */
  mayReturnSet?: boolean
}

/** How the rows of a SELECT are grouped, as its output sees them. */
export interface Grouping {
  /** Where the arguments of aggregates are. */
  readonly rows: Scope
  /** Each group has a row. */
  readonly hasRows: boolean
  /** Whether grouping may put a null in this column's place. */
  blanks(column: Column): boolean
  /** It may do so for any expression without an aggregate, even a constant. */
  readonly blanksExpressions: boolean
}

/** What the parts of the analysis share while they read one statement. */
export interface Context {
  readonly semantics: Semantics
  /** The level of each column that has been named so far. `undefined` for one that was not found. */
  readonly references: (Level | undefined)[]
  param(number: number, use: ParamUse): Value
  query(node: Node | undefined, outer: Scope): Rows
  /** A table or a view. `asTarget`: as a write to it returns it. */
  relation(name: RangeVar, asTarget?: boolean): Rows | undefined
}

/** Where an expression stands. */
export interface Scope {
  readonly context: Context
  readonly level: Level
  readonly from: From
  readonly outer?: Scope | undefined
  readonly ctes: ReadonlyMap<string, () => Rows>
  readonly facts: Facts
  /** The names of the SELECT's own output, which some engines let its other clauses use. */
  readonly aliases?: readonly (string | undefined)[]
  readonly grouping?: Grouping | undefined
  /** A named window has a frame of its own, which may be empty. */
  readonly hasFrames?: boolean
}

/** No FROM clause. */
export const NO_FROM: From = { sources: [], columns: [] }

/** The scope of a query that stands in `outer`. */
export function nested(outer: Scope): Scope {
  const { context, ctes, facts } = outer
  return { context, ctes, facts, outer, level: {}, from: NO_FROM }
}

/** Whether `from` may have columns whose names are not known. */
export function isOpen({ sources }: From): boolean {
  return sources.some(({ columns }) => !columns || columns.some(({ name }) => name === undefined))
}

/** What a name means, and the scope that has it. `column` is `undefined` where that is in doubt. */
export function lookUp(
  names: readonly (string | undefined)[],
  start: Scope,
): { column: Column | undefined; scope: Scope } | undefined {
  const [name, table] = names.toReversed()
  const only = (columns: readonly Column[]): Column | undefined =>
    columns.length === 1 ? columns[0] : undefined
  const named = (columns: readonly Column[] = []): Column[] =>
    columns.filter((column) => column.name === name)
  let wholeRow
  for (let scope: Scope | undefined = start; scope; scope = scope.outer) {
    const { from, aliases } = scope
    const sources = from.sources.filter((source) => source.name === (table ?? name))
    if (table !== undefined) {
      // With a schema before it, the table may be one of the same name further out.
      if (sources.length > 0 && names.length > 2 && hasSource(scope.outer, table)) return undefined
      if (sources.length > 0) {
        return { column: only(sources.flatMap(({ columns }) => named(columns))), scope }
      }
      continue
    }
    const found = named(from.columns)
    if (found.length > 0) return { column: only(found), scope }
    if (isOpen(from) || aliases?.includes(name)) return undefined
    if (sources.length === 1 && !start.context.semantics.respell) {
      wholeRow ??= { column: sources[0]?.row, scope }
    }
  }
  return wholeRow
}

function hasSource(scope: Scope | undefined, name: string): boolean {
  return (
    !!scope &&
    (scope.from.sources.some((source) => source.name === name) || hasSource(scope.outer, name))
  )
}

/** What a column of `home` is, where `facts` hold. */
export function valueOf(column: Column, home: Scope, facts: Facts): Value {
  const { value, paddings } = column
  const isPresent =
    facts.has(column) || (value.notNull && paddings.every((each) => facts.has(each)))
  const notNull = isPresent && !home.grouping?.blanks(column)
  return {
    notNull,
    type: value.type,
    elementsNotNull: value.elementsNotNull,
    untyped: value.untyped,
  }
}

/** Every column of `from`, also those that only a table's name reaches. */
export function allColumns({ sources, columns }: From): Set<Column> {
  return new Set([
    ...columns,
    ...sources.flatMap((source) => [source.row, ...(source.columns ?? [])]),
  ])
}

/** Records in the columns of `from` what holds for all of its rows from here on. */
export function settle(from: From, facts: Facts): void {
  for (const column of allColumns(from)) {
    if (facts.has(column)) column.value = { ...column.value, notNull: true }
    column.paddings = column.paddings.filter((padding) => !facts.has(padding))
  }
}

/** Records that an outer join may fill `from` with nulls. */
export function pad(from: From): void {
  const padding = Symbol('padding')
  for (const column of allColumns(from)) column.paddings = [...column.paddings, padding]
}
