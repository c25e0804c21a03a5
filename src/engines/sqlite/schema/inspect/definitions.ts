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
  textOf,
  unwrapped,
  type TokenTree,
} from '../../../../sql/brackets.js'
import { valueOf } from '../../../../sql/quoting.js'
import { attributesOf, isColumn, withStrings } from './attributes.js'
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
  /** The kinds of thing in it that no declaration can state. */
  readonly leftovers: Set<string>
}

type Mutable<Type> = { -readonly [Key in keyof Type]: Type[Key] }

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

  expression(trees: readonly TokenTree[] = []): string {
    return withStrings(textOf(this.sql, unwrapped(trees)), (name) => this.#columns.has(name))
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

function addConstraint(
  into: Definition,
  source: Source,
  whole: readonly TokenTree[],
  column?: string,
): void {
  const isNamed = whole[0]?.text === 'CONSTRAINT'
  const trees = whole.slice(isNamed ? 2 : 0)
  const common: ConstraintDescription = {
    name: isNamed ? source.name(whole[1]) : undefined,
    column,
    sql: textOf(source.sql, whole),
  }
  const list = trees.find(({ inner }) => inner)
  const keys = (): IndexKeyDescription[] =>
    column === undefined ? source.keys(list) : [{ column, descending: false }]
  const columns = (): string[] => keys().flatMap((key) => key.column ?? [])
  switch (trees[0]?.text) {
    case 'PRIMARY':
      into.primaryKey = { ...common, columns: columns() }
      if (keys().some((key) => key.descending || key.collation) || trees[2]?.text === 'DESC') {
        into.leftovers.add('order or collation in the primary key of')
      }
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
  const column: Mutable<Partial<ColumnDescription>> = {}
  for (const { kind, trees } of attributesOf(clause.slice(1))) {
    if (kind === 'collation') column.collation = source.name(trees.at(-1))
    else if (kind === 'constraint') addConstraint(into, source, trees, name)
    else if (kind === 'generated') {
      const expression = source.expression(trees.find(({ inner }) => inner)?.inner)
      column.generated = { expression, virtual: trees.at(-1)?.text !== 'STORED' }
    }
  }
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
    leftovers: new Set(indexOfWords(body, 'ON', 'CONFLICT') < 0 ? [] : ['ON CONFLICT clause of']),
  }
  for (const clause of itemsOf(body)) {
    if (isColumn(clause)) addColumn(definition, source, clause)
    else for (const { trees } of attributesOf(clause)) addConstraint(definition, source, trees)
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
