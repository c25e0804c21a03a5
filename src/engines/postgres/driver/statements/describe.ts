import type { Description } from './column-check.js'
import { writeDescribe, writeParse } from '../protocol/messages.js'
import type { NamedTable } from './named-tables.js'
import { readFields, readParameterTypes, type Field } from '../protocol/replies.js'
import { TextSink } from '../protocol/rows.js'
import { refusal } from '../protocol/server-error.js'
import type { PgSession } from './session.js'

const SAVEPOINT = 'sqlkeel_describe'
const FIND_LABEL = `select 1 from pg_catalog.pg_enum
  where enumlabel::text in (select pg_catalog.json_array_elements_text($1::json)) limit 1`

/** The states with which the server says that a name is not a table's. */
const NOT_A_TABLE = /^(?:0A|3F|42)/

/**
 * Parses `sql` under `name`, and describes it and its tables in the same round trip, during which
 * they are locked. A name that turns out not to be a table's is left out, at the cost of more.
 * `labels` are looked for among the enums'.
 */
export async function describe(
  session: PgSession,
  name: string,
  sql: string,
  tables: readonly NamedTable[],
  labels: readonly string[],
): Promise<Description> {
  const { cancels } = session
  const answers: { parameterTypes: number[]; fields: Field[] }[] = []
  const shielded = session.inTransaction && tables.length + labels.length > 0
  const exchange = session.open(true)
  const { out } = exchange
  exchange.describeTo({
    parameters: (buffer, start) =>
      answers.push({ parameterTypes: readParameterTypes(buffer, start), fields: [] }),
    fields: (buffer, start) => (answers.at(-1)!.fields = readFields(buffer, start)),
  })
  writeParse(out, name, sql, [])
  writeDescribe(out, 'S', name)
  if (shielded) exchange.query(`savepoint ${SAVEPOINT}`)
  for (const table of tables) {
    writeParse(out, '', `select * from ${table.sql}`, [])
    writeDescribe(out, 'S', '')
  }
  const found = new TextSink()
  if (labels.length > 0) exchange.query(FIND_LABEL, [JSON.stringify(labels)], found)
  if (shielded) exchange.query(`release savepoint ${SAVEPOINT}`)

  const { error } = await session.send(exchange)
  const [own, ...others] = answers
  if (error === undefined) {
    return {
      ...own!,
      tables: tables.map((table, at) => ({ ...table, columns: others[at]!.fields })),
      holdsLabel: found.rows.length > 0,
    }
  }
  if (own === undefined || !NOT_A_TABLE.test(error.code ?? '')) throw refusal(error, sql, false)
  if (shielded) await session.rollBackTo(SAVEPOINT)
  session.checkNotCancelled(cancels)
  if (name !== '') session.statements.closing.push(name)
  if (others.length < tables.length || labels.length === 0) {
    return describe(session, name, sql, tables.toSpliced(others.length, 1), labels)
  }
  // The role may not read the labels.
  return { ...(await describe(session, name, sql, tables, [])), holdsLabel: true }
}
