import { schemaToolsFor } from '../../engines/schema-tools.js'
import { itemsOf, textOf, treesOf } from '../../sql/brackets.js'
import { namesIn } from '../inspect/syntax.js'
import type { CompareRules } from './rules.js'
import { dialectFor } from '../../builder/dialects/index.js'
import type { ColumnDescription } from '../model/description.js'
import type { Session } from '../../connect/api/session.js'
import type { Engine } from '../../engines/driver.js'
import { DbError } from '../../errors.js'
import { sameDefault, sameText } from './sql-text.js'

// A server rewrites an expression as it stores it. EXPLAIN rewrites both sides in one way, without
// running either, and needs no right to write or to read the table.

/** Alike, unlike, or the reason why the server could not tell. */
export type Verdict = boolean | { readonly doubt: string }

/** The table whose columns an expression may name. */
export interface RowColumns {
  readonly name: string
  readonly columns: readonly Pick<ColumnDescription, 'name' | 'type'>[]
}

/** The scope of an expression that names no column. */
export const NO_COLUMNS: RowColumns = { name: '', columns: [] }

/** Tells whether two pieces of SQL mean the same. It asks the server only when their text differs. */
export class Equivalence {
  readonly #rules: CompareRules
  readonly engine: Engine
  readonly #session: Session
  readonly #plans = new Map<string, string | DbError>()

  constructor(session: Session, engine: Engine) {
    this.#session = session
    this.engine = engine
    this.#rules = schemaToolsFor(engine).compare
  }

  async #plan(select: string): Promise<string | DbError> {
    let plan = this.#plans.get(select)
    // In a savepoint, since the SQL may name what is not there yet.
    plan ??= await this.#session
      .transaction((tx) => this.#rules.explain(tx, select))
      .catch((error: unknown) => {
        const isRefusal =
          error instanceof DbError &&
          /^(QUERY_FAILED|BAD_|UNSUPPORTED|CHECK_|NOT_NULL)/.test(error.code)
        if (isRefusal) return error
        throw error
      })
    this.#plans.set(select, plan)
    return plan
  }

  /** A made-up row with those columns of `scope` that `sql` mentions. */
  #row(scope: RowColumns, sql: string): string {
    const { engine } = this
    const dialect = dialectFor(engine)
    const mentioned = namesIn(sql, engine)
    const columns = scope.columns.filter(({ name }) => mentioned.has(name.toLowerCase()))
    if (columns.length === 0) return ''
    const alias = dialect.quote(mentioned.has(scope.name.toLowerCase()) ? scope.name : 'row')
    const quoted = columns.map(({ name, type }) => ({ name: dialect.quote(name), type }))
    return ` FROM ${this.#rules.madeUpRow(alias, quoted)}`
  }

  /** Compares two selects. */
  async selects(declared: string, found: string): Promise<Verdict> {
    if (sameText(declared, found, this.engine)) return true
    const plans = [await this.#plan(declared), await this.#plan(found)]
    const failure = plans.find((plan) => plan instanceof DbError)
    return failure ? { doubt: failure.message } : plans[0] === plans[1]
  }

  /** Compares two expressions over one row. Either may be absent. */
  async expressions(
    declared: string | undefined,
    found: string | undefined,
    scope: RowColumns,
  ): Promise<Verdict> {
    if (declared === undefined || found === undefined) return declared === found
    if (sameText(declared, found, this.engine)) return true
    const row = this.#row(scope, `${declared}\n${found}`)
    return this.selects(`SELECT (${declared}\n) AS x${row}`, `SELECT (${found}\n) AS x${row}`)
  }

  /** Compares two expressions whose value goes into a column of `type`. */
  async values(
    declared: string | undefined,
    found: string | undefined,
    type: string,
    scope: RowColumns,
  ): Promise<Verdict> {
    if (declared === undefined || found === undefined) return declared === found
    if (sameDefault(declared, found, type, this.engine)) return true
    const stored = (sql: string): string => this.#rules.asStored?.(sql, type) ?? sql
    return this.expressions(stored(declared), stored(found), scope)
  }

  /**
   * Compares two clauses of words and bracketed lists, such as `USING gist (a WITH =) WHERE (b)`.
   * `types` gives the type of each item of a list of values.
   */
  async clauses(
    declared: string,
    found: string,
    scope: RowColumns,
    types: readonly (string | undefined)[] = [],
  ): Promise<Verdict> {
    const { engine } = this
    const [wanted, actual] = [declared, found].map((sql) => {
      const trees = treesOf(sql, dialectFor(engine).lexical)
      const items = trees.flatMap(({ inner }) => itemsOf(inner))
      const cuts = items.map((item) => item.findIndex(({ text }) => text === 'WITH'))
      const words = trees.map((tree) =>
        tree.inner ? itemsOf(tree.inner).length : textOf(sql, [tree]),
      )
      const operators = items.map((item, at) =>
        cuts[at] === -1 ? '' : textOf(sql, item.slice(cuts[at])),
      )
      const values = items.map((item, at) =>
        textOf(sql, cuts[at] === -1 ? item : item.slice(0, cuts[at])),
      )
      return { outline: [...words, ...operators].join(' ').replace(/^using btree /i, ''), values }
    })
    if (!wanted || !actual || !sameText(wanted.outline, actual.outline, engine)) return false
    return every(wanted.values, (value, at) => {
      const type = types[at % types.length]
      const other = actual.values[at]
      return type ? this.values(value, other, type, scope) : this.expressions(value, other, scope)
    })
  }
}

/** The first verdict on `items` that is not "alike". */
export async function every<Item>(
  items: readonly Item[],
  verdictOn: (item: Item, at: number) => Verdict | Promise<Verdict>,
): Promise<Verdict> {
  for (const [at, item] of items.entries()) {
    const verdict = await verdictOn(item, at)
    if (verdict !== true) return verdict
  }
  return true
}

/** The aspects that are not alike, and the first doubt among them. `undefined` if all are alike. */
export function unlike<Aspect extends string>(
  verdicts: Partial<Record<Aspect, Verdict>>,
): { state: 'changed'; aspects: Aspect[]; doubt: string | undefined } | undefined {
  const others = (Object.entries(verdicts) as [Aspect, Verdict][]).filter(
    ([, verdict]) => verdict !== true,
  )
  const [doubt] = others.flatMap(([, verdict]) =>
    typeof verdict === 'object' ? verdict.doubt : [],
  )
  return others.length > 0
    ? { state: 'changed', aspects: others.map(([aspect]) => aspect), doubt }
    : undefined
}
