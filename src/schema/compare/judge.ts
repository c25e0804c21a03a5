import { dialectFor } from '../../builder/dialects/index.js'
import { plainText } from '../../engines/mysql/dialect/literals.js'
import type { ColumnDescription } from '../model/description.js'
import { itemsOf, namesIn, piecesOf, rewrite, textOf, valueOf } from '../inspect/syntax.js'
import type { Session } from '../../connect/api/session.js'
import type { Engine } from '../../engines/driver.js'
import { DbError } from '../../errors.js'
import { sameDefault, sameText } from './sql-text.js'

// A server rewrites an expression as it stores it. EXPLAIN rewrites both sides in one way, without
// running either, and needs no right to write or to read the table.

/** Alike, unlike, or the reason why the server could not tell. */
export type Verdict = boolean | { readonly doubt: string }

/** The table over whose row an expression is computed. */
export interface Scope {
  readonly name: string
  readonly columns: readonly Pick<ColumnDescription, 'name' | 'type'>[]
}

const NO_COLUMNS: Scope = { name: '', columns: [] }
const ARRAY_ROWS = { rowMode: 'array' } as const
const REWRITTEN_QUERY = 1003

/** MySQL shows a string's character set only if it was named, and shows `?` for some characters. */
function withPlainStrings(sql: string, engine: Engine): string {
  const text = sql.replace(/_utf8mb4 (x'5c'|0x5c\b)/gi, "'\\\\'")
  return rewrite(text, engine, (piece, at, siblings) => {
    if (/^_UTF8/.test(piece.text) && siblings[at + 1]?.kind === 'string') return ''
    if (piece.kind !== 'string') return undefined
    if (siblings[at - 1]?.text === 'ESCAPE') return plainText(valueOf(text, piece, engine))
    const escape = (character: string): string => `~${character.charCodeAt(0)}~`
    return `'${valueOf(text, piece, engine).replace(/[^ -}]|['\\]/g, escape)}'`
  })
}

async function explainOnMysql(tx: Session, select: string, engine: Engine): Promise<string> {
  const style = engine === 'mysql' ? 'FORMAT=TRADITIONAL' : 'EXTENDED'
  await tx.execute(`EXPLAIN ${style} ${withPlainStrings(select, engine)}`, [])
  const notes = await tx.all('SHOW WARNINGS', [], ARRAY_ROWS)
  const note = notes.find(([, code]) => Number(code) === REWRITTEN_QUERY)
  if (!note) throw new DbError('UNSUPPORTED', 'EXPLAIN gave no note, as when sql_notes is off')
  return String(note[2]).replace(/ AS `([^`]|``)*`/g, '')
}

async function explain(tx: Session, select: string, engine: Engine): Promise<string> {
  if (engine === 'postgres') {
    return (await tx.all(`EXPLAIN (VERBOSE, COSTS OFF) ${select}`, [], ARRAY_ROWS))
      .filter(([line]) => !String(line).startsWith('Query Identifier'))
      .join('\n')
  }
  if (engine !== 'sqlite') return explainOnMysql(tx, select, engine)
  const program = await tx.all(`EXPLAIN ${select}`, [], ARRAY_ROWS)
  // A program shows a blob only up to its first zero.
  const blobs = select.toLowerCase().match(/\bx'[\da-f]*'/g) ?? []
  return [...program.map((step) => step.slice(1, 7).join()), ...blobs].join('\n')
}

/** Tells whether two pieces of SQL mean the same. It asks the server only when their text differs. */
export class Judge {
  readonly engine: Engine
  readonly #session: Session
  readonly #plans = new Map<string, string | DbError>()

  constructor(session: Session, engine: Engine) {
    this.#session = session
    this.engine = engine
  }

  async #plan(select: string): Promise<string | DbError> {
    let plan = this.#plans.get(select)
    // In a savepoint, since the SQL may name what is not there yet.
    plan ??= await this.#session
      .transaction((tx) => explain(tx, select, this.engine))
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
  #row(scope: Scope, sql: string): string {
    const { engine } = this
    const dialect = dialectFor(engine)
    const mentioned = namesIn(sql, engine)
    const columns = scope.columns.filter(({ name }) => mentioned.has(name.toLowerCase()))
    if (columns.length === 0) return ''
    const alias = dialect.quote(mentioned.has(scope.name.toLowerCase()) ? scope.name : 'row')
    const list = (write: (name: string, type: string) => string): string =>
      columns.map(({ name, type }) => write(dialect.quote(name), type)).join(', ')
    if (engine === 'postgres') {
      return ` FROM json_to_record('{}') AS ${alias} (${list((name, type) => `${name} ${type}`)})`
    }
    if (engine === 'sqlite') {
      return ` FROM (SELECT ${list((name) => `random() AS ${name}`)} LIMIT 1 OFFSET 1) AS ${alias}`
    }
    return ` FROM JSON_TABLE('[]', '$[*]' COLUMNS (${list((name) => `${name} TEXT PATH '$'`)})) AS ${alias}`
  }

  /** Two selects. */
  async selects(declared: string, found: string): Promise<Verdict> {
    if (sameText(declared, found, this.engine)) return true
    const plans = [await this.#plan(declared), await this.#plan(found)]
    const failure = plans.find((plan) => plan instanceof DbError)
    return failure ? { doubt: failure.message } : plans[0] === plans[1]
  }

  /** Two expressions over one row, either of which may be absent. */
  async expressions(
    declared: string | undefined,
    found: string | undefined,
    scope: Scope,
  ): Promise<Verdict> {
    if (declared === undefined || found === undefined) return declared === found
    if (sameText(declared, found, this.engine)) return true
    const row = this.#row(scope, `${declared}\n${found}`)
    return this.selects(`SELECT (${declared}\n) AS x${row}`, `SELECT (${found}\n) AS x${row}`)
  }

  /** Two expressions whose value goes into a column of `type`. */
  async values(
    declared: string | undefined,
    found: string | undefined,
    type: string,
    scope: Scope,
  ): Promise<Verdict> {
    if (declared === undefined || found === undefined) return declared === found
    if (sameDefault(declared, found, type, this.engine)) return true
    const stored = (sql: string): string =>
      this.engine === 'postgres' ? `CAST((${sql}\n) AS ${type})` : sql
    return this.expressions(stored(declared), stored(found), scope)
  }

  /** Two names of PostgreSQL's types. One that does not exist is unlike any other. */
  async types(declared: string, found: string): Promise<boolean> {
    if (this.engine !== 'postgres') return false
    return (await this.expressions(`NULL::${declared}`, `NULL::${found}`, NO_COLUMNS)) === true
  }

  /**
   * Two clauses of words and bracketed lists, such as `USING gist (a WITH =) WHERE (b)`. `types`
   * gives the type of each item of a list of values.
   */
  async clauses(
    declared: string,
    found: string,
    scope: Scope,
    types: readonly (string | undefined)[] = [],
  ): Promise<Verdict> {
    const { engine } = this
    const [wanted, actual] = [declared, found].map((sql) => {
      const pieces = piecesOf(sql, engine)
      const items = pieces.flatMap(({ inner }) => itemsOf(inner))
      const cuts = items.map((item) => item.findIndex(({ text }) => text === 'WITH'))
      const words = pieces.map((piece) =>
        piece.inner ? itemsOf(piece.inner).length : textOf(sql, [piece]),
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
  judge: (item: Item, at: number) => Verdict | Promise<Verdict>,
): Promise<Verdict> {
  for (const [at, item] of items.entries()) {
    const verdict = await judge(item, at)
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
