import { quoteText } from '../../../../builder/dialects/standard.js'
import { FITS_ITS_TYPE } from '../../../../builder/tree/markers.js'
import type {
  CheckDescription,
  ColumnDescription,
  ConstraintDescription,
  ForeignKeyDescription,
  IndexDescription,
  IndexKeyDescription,
  PrimaryKeyDescription,
} from '../../../../schema/model/description.js'
import { actionOn } from '../../../../schema/inspect/syntax.js'
import {
  indexOfWords,
  itemsOf,
  treesOf,
  rewrite,
  textOf,
  unwrapped,
  type TokenTree,
} from '../../../../sql/brackets.js'
import { valueOf } from '../../../../sql/quoting.js'
import { lexical } from '../../dialect/lexical.js'

// SQLite keeps each CREATE statement as it was written, and its pragmas tell only part of it.

/** What a CREATE TABLE statement says. A foreign key's target is as written, and may list no columns. */
export interface Definition {
  /** By their names in lower case. */
  readonly columns: Map<string, Partial<ColumnDescription>>
  primaryKey?: PrimaryKeyDescription
  readonly uniques: IndexDescription[]
  readonly checks: CheckDescription[]
  readonly foreignKeys: ForeignKeyDescription[]
  autoincrement: boolean
  hasConflictClause: boolean
}

type Mutable<Type> = { -readonly [Key in keyof Type]: Type[Key] }

const TABLE_CONSTRAINTS = ['CONSTRAINT', 'PRIMARY', 'UNIQUE', 'CHECK', 'FOREIGN']
const STARTS = new Set([...TABLE_CONSTRAINTS, 'REFERENCES'])

/** The text of one statement, and the names of the columns that it may mention. */
class Source {
  readonly sql: string
  readonly #columns: ReadonlyMap<string, string>

  constructor(sql: string, columns: readonly string[]) {
    this.sql = sql
    this.#columns = new Map(columns.map((name) => [name.toLowerCase(), name]))
  }

  name(tree: TokenTree | undefined): string {
    return tree ? valueOf(this.sql, tree, lexical) : ''
  }

  column(tree: TokenTree | undefined): string | undefined {
    return tree?.inner ? undefined : this.#columns.get(this.name(tree).toLowerCase())
  }

  /** Old SQLite took a double-quoted word that is no column for a string. New builds refuse it. */
  expression(trees: readonly TokenTree[] = []): string {
    const text = textOf(this.sql, unwrapped(trees))
    return rewrite(text, lexical, (tree, at, siblings) => {
      const next = siblings[at + 1]?.text
      if (!tree.text.startsWith('"') || next === '.' || next === '()') return undefined
      const value = valueOf(text, tree, lexical)
      const isName = this.#columns.has(value.toLowerCase()) || siblings[at - 1]?.text === 'COLLATE'
      return isName ? undefined : quoteText(value)
    })
  }

  keys(list: TokenTree | undefined): IndexKeyDescription[] {
    return itemsOf(list?.inner).map((item) => {
      if (item.at(-1)?.text === 'AUTOINCREMENT') item.pop()
      const order = /^(ASC|DESC)$/.test(item.at(-1)?.text ?? '') && item.length > 1 && item.pop()
      const collation = item.at(-2)?.text === 'COLLATE' ? this.name(item.splice(-2)[1]) : undefined
      const key = unwrapped(item)
      const column = key.length === 1 ? this.column(key[0]) : undefined
      const expression = column === undefined ? this.expression(key) : undefined
      return {
        column,
        expression,
        collation,
        descending: order && order.text === 'DESC',
      } as IndexKeyDescription
    })
  }
}

/** Cuts a clause before each constraint. Those of a table need no commas between them. */
function constraintsIn(clause: readonly TokenTree[]): TokenTree[][] {
  const found: TokenTree[][] = []
  for (const tree of clause) {
    const current = found.at(-1)
    const continues =
      (current?.length === 2 && current[0]?.text === 'CONSTRAINT') ||
      (tree.text === 'REFERENCES' && current?.at(-3)?.text === 'FOREIGN')
    if (STARTS.has(tree.text) && !continues) found.push([tree])
    else current?.push(tree)
  }
  return found
}

function addConstraint(
  into: Definition,
  source: Source,
  whole: TokenTree[],
  column?: string,
): void {
  const isNamed = whole[0]?.text === 'CONSTRAINT'
  const trees = whole.slice(isNamed ? 2 : 0)
  const common: ConstraintDescription = {
    name: isNamed ? source.name(whole[1]) : undefined,
    column,
    sql: column === undefined ? textOf(source.sql, whole) : undefined,
  }
  const list = trees.find(({ inner }) => inner)
  const keys = (): IndexKeyDescription[] =>
    column === undefined ? source.keys(list) : [{ column, descending: false }]
  const columns = (): string[] => keys().flatMap((key) => key.column ?? [])
  switch (trees[0]?.text) {
    case 'PRIMARY':
      into.primaryKey = { ...common, columns: columns() }
      into.autoincrement = [...trees, ...(list?.inner ?? [])].some(
        ({ text }) => text === 'AUTOINCREMENT',
      )
      return
    case 'UNIQUE':
      into.uniques.push({ ...common, unique: true, constraint: true, keys: keys(), include: [] })
      return
    case 'CHECK':
      into.checks.push({ ...common, expression: source.expression(list?.inner) })
      return
    case 'FOREIGN':
    case 'REFERENCES': {
      const [target, targetColumns] = trees.slice(indexOfWords(trees, 'REFERENCES') + 1)
      const deferred =
        indexOfWords(trees, 'DEFERRABLE', 'INITIALLY', 'DEFERRED') >= 0 &&
        indexOfWords(trees, 'NOT', 'DEFERRABLE') < 0
      into.foreignKeys.push({
        ...common,
        columns: columns(),
        target: { schema: undefined, name: source.name(target) },
        targetColumns: itemsOf(targetColumns?.inner).map(([name]) => source.name(name)),
        onDelete: actionOn(trees, 'DELETE') ?? 'no action',
        onUpdate: actionOn(trees, 'UPDATE') ?? 'no action',
        deferrable: deferred,
        deferred,
      })
    }
  }
}

/** The labels in `column IN ('a', 'b')`, which is how sqlkeel keeps an enum. */
export function checkedLabels(condition: string | undefined): string[] | undefined {
  const [, operator, list, ...rest] = treesOf(condition ?? '', lexical)
  if (condition === undefined || operator?.text !== 'IN' || rest.length > 0) return undefined
  return list?.inner
    ?.filter(({ kind }) => kind === 'string')
    .map((label) => valueOf(condition, label, lexical))
}

function addColumn(into: Definition, source: Source, clause: TokenTree[]): void {
  const name = source.column(clause[0]) ?? ''
  const rest = clause.slice(1)
  const column: Mutable<Partial<ColumnDescription>> = { sql: textOf(source.sql, clause) }
  const collate = indexOfWords(rest, 'COLLATE')
  if (collate >= 0) column.collation = source.name(rest[collate + 1])
  const as = indexOfWords(rest, 'AS', '()')
  if (as >= 0) {
    const expression = source.expression(rest[as + 1]?.inner)
    column.generated = { expression, virtual: rest[as + 2]?.text !== 'STORED' }
  }
  for (const constraint of constraintsIn(rest)) addConstraint(into, source, constraint, name)
  // A column that is renamed keeps the old name in that of its check.
  const own = into.checks.findIndex(
    (check) => check.column === name && check.name?.endsWith(FITS_ITS_TYPE),
  )
  if (own >= 0) column.typeCheck = into.checks.splice(own, 1)[0]?.expression
  column.labels = checkedLabels(column.typeCheck)
  into.columns.set(name.toLowerCase(), column)
}

/** Reads a CREATE TABLE statement, given the real names of its columns. */
export function parseTable(sql: string, columns: readonly string[]): Definition {
  const source = new Source(sql, columns)
  const body = treesOf(sql, lexical).find(({ inner }) => inner)?.inner ?? []
  const definition: Definition = {
    columns: new Map(),
    uniques: [],
    checks: [],
    foreignKeys: [],
    autoincrement: false,
    hasConflictClause: indexOfWords(body, 'ON', 'CONFLICT') >= 0,
  }
  for (const clause of itemsOf(body)) {
    if (!TABLE_CONSTRAINTS.includes(clause[0]?.text ?? '')) addColumn(definition, source, clause)
    else for (const each of constraintsIn(clause)) addConstraint(definition, source, each)
  }
  return definition
}

/** Reads a CREATE INDEX statement. */
export function parseIndex(
  name: string,
  sql: string,
  columns: readonly string[],
): IndexDescription {
  const source = new Source(sql, columns)
  const trees = treesOf(sql, lexical)
  const list = trees.findIndex(({ inner }) => inner)
  return {
    name,
    sql,
    unique: trees[1]?.text === 'UNIQUE',
    constraint: false,
    keys: source.keys(trees[list]),
    include: [],
    where: trees[list + 1]?.text === 'WHERE' ? source.expression(trees.slice(list + 2)) : undefined,
  }
}

/** The select of a CREATE VIEW statement. */
export function parseView(sql: string): string {
  const trees = treesOf(sql, lexical)
  return textOf(sql, trees.slice(indexOfWords(trees, 'AS') + 1))
}

/** A view's select under the names of its column list. `undefined` if it has no such list. */
export function selectWithNames(sql: string): string | undefined {
  const trees = treesOf(sql, lexical)
  const list = trees[indexOfWords(trees, 'AS') - 1]
  return (
    list?.inner && `WITH named ${textOf(sql, [list])} AS (${parseView(sql)}) SELECT * FROM named`
  )
}

/** A default as an expression. SQLite takes a bare or quoted name there for a string. */
export function parseDefault(written: string | undefined): string | undefined {
  if (written === undefined) return undefined
  // A migration file spells a carriage return so, since its line ends may be changed.
  const text = written.replaceAll("' || char(13) || '", '\r')
  const trees = unwrapped(treesOf(text, lexical))
  const only = trees.length === 1 ? trees[0] : undefined
  if (only?.text === 'NULL') return undefined
  const isName =
    only?.kind === 'name' ||
    (only?.kind === 'word' && !/^(TRUE|FALSE|CURRENT_\w+)$/.test(only.text))
  return isName ? quoteText(valueOf(text, only, lexical)) : textOf(text, trees)
}
