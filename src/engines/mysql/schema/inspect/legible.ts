import type { Session } from '../../../../connect/api/session.js'
import type { TableDescription } from '../../../../schema/model/description.js'
import { rowsOf } from '../../../../schema/inspect/rows.js'
import { treesOf, rewrite } from '../../../../sql/brackets.js'
import { lexical } from '../../dialect/lexical.js'

// The server writes SQL on one line with every name in backticks, which a template must escape.

const CLAUSES = ['FROM', 'WHERE', 'GROUP', 'HAVING', 'ORDER', 'LIMIT', 'UNION']

/** The words that need quotes to be names, in lower case. MariaDB does not tell which keywords do. */
export async function reservedWords(session: Session, isMariadb: boolean): Promise<Set<string>> {
  const sql = `select word as word from information_schema.keywords where ${isMariadb ? 'true' : 'reserved = 1'}`
  return new Set(
    (await rowsOf<{ word: string }>(session, sql)).map(({ word }) => word.toLowerCase()),
  )
}

function inLines(select: string): string {
  const starts = treesOf(select, lexical)
    .filter(({ text }) => CLAUSES.includes(text))
    .map(({ start }) => start)
  return [0, ...starts].map((start, at) => select.slice(start, starts[at]).trim()).join('\n')
}

/** The table, with no quotes in its SQL that a name can do without, and a line for each clause. */
export function legible(table: TableDescription, reserved: ReadonlySet<string>): TableDescription {
  const plain = <Sql extends string | undefined>(sql: Sql): Sql =>
    (sql &&
      rewrite(sql, lexical, ({ kind, text }, at, siblings) => {
        const name = kind === 'name' ? /^`([a-z]\w*)`$/i.exec(text)?.[1] : undefined
        const isFree = siblings[at - 1]?.text === '.' || !reserved.has(name?.toLowerCase() ?? '')
        return isFree && !siblings[at + 1]?.inner ? name : undefined
      })) as Sql
  return {
    ...table,
    select: table.select && inLines(plain(table.select)),
    namedSelect: plain(table.namedSelect),
    partitionBy: plain(table.partitionBy),
    columns: table.columns.map((column) => {
      const { generated } = column
      return generated
        ? { ...column, generated: { ...generated, expression: plain(generated.expression) } }
        : column
    }),
    indexes: table.indexes.map((index) => ({
      ...index,
      keys: index.keys.map((key) => ({ ...key, expression: plain(key.expression) })),
    })),
    checks: table.checks.map((check) => ({ ...check, expression: plain(check.expression) })),
  }
}
