import type { TriggerCheck } from '../../dialect/returning/steps.js'
import type { Channel } from '../protocol/channel.js'

/** SQL for whether the account may see all of a table's triggers. A privilege from a role does not show. */
function seesTriggers(schema: string, table: string): string {
  const granted = (level: string): string =>
    `SELECT 1 FROM information_schema.${level}_PRIVILEGES WHERE PRIVILEGE_TYPE = 'TRIGGER'
    AND CAST(GRANTEE AS BINARY) = CAST(CONCAT('''', REPLACE(CURRENT_USER(), '@', '''@'''), '''') AS BINARY)`
  return `EXISTS (${granted('USER')} /*!80016 AND NOT @@partial_revokes */)
    OR EXISTS (${granted('SCHEMA')} AND CAST(${schema} AS BINARY) LIKE TABLE_SCHEMA)
    OR EXISTS (${granted('TABLE')} AND TABLE_SCHEMA = ${schema} AND TABLE_NAME = ${table})`
}

/** False only if the server proves that no trigger can change these columns of a row that is written. */
export async function triggerMayChange(
  channel: Channel,
  { table, columns }: TriggerCheck,
): Promise<boolean> {
  const literal = (text: string): string => `_utf8mb4 X'${Buffer.from(text).toString('hex')}'`
  const schema = table.schema === undefined ? 'DATABASE()' : literal(table.schema)
  const name = literal(table.name)
  const [visible, triggers] = await channel.askEach([
    `SELECT 1 FROM information_schema.TABLES WHERE TABLE_SCHEMA = ${schema} AND TABLE_NAME = ${name}
    AND TABLE_TYPE = 'BASE TABLE' AND (${seesTriggers(schema, name)})`,
    `SELECT LOWER(ACTION_STATEMENT) FROM information_schema.TRIGGERS WHERE ACTION_TIMING = 'BEFORE'
    AND EVENT_OBJECT_SCHEMA = ${schema} AND EVENT_OBJECT_TABLE = ${name}`,
  ])
  // The catalogue may garble a name that is not plain.
  const mentions = (body: string | undefined): boolean =>
    !body || columns.some((column) => /\W/.test(column) || body.includes(column.toLowerCase()))
  return !visible?.rows.length || !triggers || triggers.rows.some(([body]) => mentions(body))
}
