// Proves what it can of a statement from its parse tree and the catalogue: which columns are never
// null, and what its parameters are compared with or stored in. Whatever it does not know may be null.
//
// The parser is PostgreSQL's own. The SQL of other engines is respelt for it, token by token.
import { parse, type Node, type RangeVar } from 'libpg-query'
import type { ColumnType } from '../../../codecs/column-type.js'
import type { DescribedColumn, Describer, Relation } from '../describer.js'
import { readChange, readInsert, readMerge } from './changes.js'
import { visit } from './expressions.js'
import { NO_FROM, type Context, type Output, type Rows, type Scope } from './scope.js'
import { readSelect } from './select.js'
import { walk } from './tree.js'
import { Unreadable, type ParamUse, type Value } from './value.js'

/** What is proven of one statement. */
export interface Analysis {
  /** What its uses tell of each parameter, from `$1`. */
  params(): ({ readonly type: ColumnType | undefined; readonly takesNull: boolean } | undefined)[]
  /** Its columns, given its parameters. `undefined` unless they are those that the engine described. */
  columns(params: readonly Value[], described: readonly DescribedColumn[]): Value[] | undefined
}

interface Table {
  readonly stored: Rows
  /** What a change returns of it. */
  readonly returned: Rows
}

/** Reads statements against one database. */
export class Analyzer {
  readonly #describer: Describer
  readonly #tables = new Map<string, Table | undefined>()

  constructor(describer: Describer) {
    this.#describer = describer
  }

  /** `sql` has `$1` and so on for its parameters. */
  async read(sql: string): Promise<Analysis> {
    const statements = await this.#parse(sql)
    return {
      params: () => {
        const uses: ParamUse[][] = []
        const rows = this.#run(statements, (number, use) => {
          ;(uses[number - 1] ??= []).push(use)
          return { notNull: false, param: use, untyped: [use] }
        })
        return (rows ? uses : []).map((all) => ({
          type: all.find(({ type }) => type)?.type,
          takesNull: all.some(({ nulls }) => nulls === 'tested') || all.every(({ nulls }) => nulls),
        }))
      },
      columns: (params, described) => {
        const rows = this.#run(statements, (number) => {
          const { notNull = false, type } = params[number - 1] ?? {}
          return { notNull, type }
        })
        const isSame = ({ name }: Output, at: number): boolean =>
          name === undefined ||
          name.toLowerCase() === described[at]?.name.toLowerCase().replace(/:\d+$/, '')
        const agrees = rows?.columns.length === described.length && rows.columns.every(isSame)
        return agrees ? rows.columns.map(({ value }) => value) : undefined
      },
    }
  }

  /** Also loads the tables that it names. None if it does not parse. */
  async #parse(sql: string): Promise<Node[]> {
    const { semantics } = this.#describer
    const text = semantics.respell ? semantics.respell(sql) : sql
    const tree = text ? await parse(text).catch(refuseAllButSyntax) : undefined
    const statements = (tree?.stmts ?? []).flatMap(({ stmt }) => stmt ?? [])
    const names: RangeVar[] = []
    walk(statements, (node) => {
      const [body] = Object.values(node) as [RangeVar & { relation?: RangeVar }]
      names.push(...[body, body.relation ?? {}].filter(({ relname }) => relname !== undefined))
      return true
    })
    for (const name of names) {
      if (this.#tables.has(keyOf(name))) continue
      this.#tables.set(keyOf(name), undefined)
      const relation = await this.#describer.relation(name.schemaname, name.relname ?? '')
      if (relation) this.#tables.set(keyOf(name), await this.#tableOf(relation))
    }
    return statements
  }

  async #tableOf({ columns, select, rewritesChanges }: Relation): Promise<Table> {
    const proven =
      select === undefined
        ? undefined
        : this.#run(await this.#parse(select), () => ({ notNull: false }))
    const inView = proven?.columns.length === columns.length ? proven.columns : undefined
    const stored = columns.map(({ name, type, notNull = false, hidden }, at) => {
      const value = inView?.[at]?.value
      return {
        name: this.#describer.semantics.respell ? name.toLowerCase() : name,
        hidden,
        value: value ? { ...value, type: value.type ?? type } : { notNull, type },
      }
    })
    const isPlain = select === undefined && !rewritesChanges
    const returned = stored.map((column) => ({
      ...column,
      value: { notNull: false, type: column.value.type },
    }))
    return { stored: { columns: stored }, returned: { columns: isPlain ? stored : returned } }
  }

  /** What the first statement gives. A respelt one may be followed by clauses that had no place in it. */
  #run(statements: readonly Node[], param: Context['param']): Rows | undefined {
    const context: Context = {
      semantics: this.#describer.semantics,
      references: [],
      param,
      query: readQuery,
      relation: (name, asTarget) =>
        this.#tables.get(keyOf(name))?.[asTarget ? 'returned' : 'stored'],
    }
    const scope: Scope = { context, level: {}, from: NO_FROM, ctes: new Map(), facts: new Set() }
    try {
      return statements.map((node) => readQuery(node, scope))[0]
    } catch (error) {
      if (error instanceof Unreadable) return undefined
      throw error
    }
  }
}

function keyOf({ schemaname = '', relname = '' }: RangeVar): string {
  return `${schemaname}\0${relname}`
}

function refuseAllButSyntax(error: unknown): undefined {
  if (error instanceof Error && 'sqlDetails' in error) return undefined
  throw error
}

function readQuery(node: Node | undefined, scope: Scope): Rows {
  if (!node) throw new Unreadable()
  if ('SelectStmt' in node) return readSelect(node.SelectStmt, scope)
  if ('InsertStmt' in node) return readInsert(node.InsertStmt, scope)
  if ('UpdateStmt' in node) return readChange(node.UpdateStmt, scope)
  if ('DeleteStmt' in node) return readChange(node.DeleteStmt, scope)
  if ('MergeStmt' in node) return readMerge(node.MergeStmt, scope)
  visit(Object.values(node).map(Object.values), scope)
  return { columns: [] }
}
