import type { Session } from '../../../../connect/api/session.js'
import { rowsOf } from '../../../../schema/inspect/rows.js'
import {
  nameKey,
  type OtherObject,
  type TableDescription,
} from '../../../../schema/model/description.js'
import { isSpatial, parseType } from '../types.js'
import type { TableText } from './definition.js'
import { keptHead } from './objects.js'
import type { Rows } from './queries.js'
import { parseView } from './views.js'

// Finds what no declaration can state, so that `pull` can name it. It goes by what is left over
// once all that we know is taken away.

const DECLARED_OPTION =
  /^(ENGINE=|AUTO_INCREMENT=|DEFAULT CHARSET=|COLLATE=|COMMENT=|WITH SYSTEM VERSIONING|PARTITION )/
const DECLARED_EXTRA = /auto_increment|on update \S+|(DEFAULT_|VIRTUAL |STORED )GENERATED|[ ,]/g
const PARTITION_OPTION = /\b(COMMENT|DIRECTORY|M(AX|IN)_ROWS|TABLESPACE|INTERVAL|LIMIT|ALGORITHM)\b/

const GRANTS = ['table', 'column']
  .map(
    (level) => `select table_schema as \`schema\`, table_name as \`table\`, grantee as name
      from information_schema.${level}_privileges`,
  )
  .join(' union ')

/** What the catalogue's rows have, and the descriptions of their tables lack. */
export function leftoversOfRows(rows: Rows, database: string | undefined): OtherObject[] {
  const as = (kind: string, list: readonly Rows['keys' | 'checks'][number][]): OtherObject[] =>
    list.map(({ schema, table, name }) => ({
      kind,
      schema: schema === database ? undefined : schema,
      table,
      name,
    }))
  const unusualKeys = rows.keys.filter(
    (key) => key.name === 'PRIMARY' && (key.prefix !== undefined || key.order === 'D'),
  )
  return [
    ...as(
      'unenforced check',
      rows.checks.filter(({ enforced }) => enforced !== 'YES'),
    ),
    ...as('prefix or order of key', unusualKeys),
  ]
}

/** Whether a table's CREATE statement may have more than its description. Most have not. */
export function mayHaveLeftovers({ tables, columns, keys }: Rows): boolean {
  return (
    tables.some(({ options }) => options) ||
    keys.some(({ hasOptions, method }) => Number(hasOptions) === 1 || method !== 'BTREE') ||
    columns.some(
      ({ type, extra }) =>
        type.endsWith('*/') || isSpatial(parseType(type)) || extra.replace(DECLARED_EXTRA, ''),
    )
  )
}

/** What a table's CREATE statement has, and its description lacks. */
export function leftoversOfTable(table: TableDescription, text: TableText): OtherObject[] {
  const { schema } = table
  const part = (option: string, of: string, name: string): OtherObject => ({
    kind: `${option} of ${of}`,
    schema,
    table: table.name,
    name,
  })
  const options = text.options.filter((option) => !DECLARED_OPTION.test(option))
  const partitions = text.options.find((option) => option.startsWith('PARTITION '))
  if (PARTITION_OPTION.test(partitions ?? '')) options.push('options of the partitions')
  return [
    ...options.map((option) => ({ kind: `${option} of table`, schema, name: table.name })),
    ...table.columns.flatMap(({ name }) =>
      (text.columns.get(name.toLowerCase())?.others ?? []).map((each) =>
        part(each, 'column', name),
      ),
    ),
    ...text.clauses.flatMap(({ object, name = 'PRIMARY', options: own }) =>
      own
        .filter((option) => !/^(USING|ON|NOT ENFORCED)\b/.test(option))
        .map((option) => part(option === 'IGNORED' ? 'INVISIBLE' : option, object, name)),
    ),
  ]
}

/** What stands around the select in a view's CREATE statement. */
export async function leftoversOfView(
  session: Session,
  { schema, name }: TableDescription,
  sql: string,
): Promise<OtherObject[]> {
  return [await keptHead(session, sql, 'VIEW'), parseView(sql).checkOption].flatMap((words) =>
    words ? { kind: `${words} of view`, schema, name } : [],
  )
}

/** The accounts that were granted something on one of `tables` itself, as far as this role sees. */
export async function readGrants(
  session: Session,
  tables: readonly TableDescription[],
  database: string | undefined,
): Promise<OtherObject[]> {
  const known = new Set(tables.map(nameKey))
  const rows = await rowsOf<Record<'schema' | 'table' | 'name', string>>(session, GRANTS)
  return rows
    .map((row) => ({
      ...row,
      kind: 'grant to',
      schema: row.schema === database ? undefined : row.schema,
    }))
    .filter(({ schema, table }) => known.has(nameKey({ schema, name: table })))
}
