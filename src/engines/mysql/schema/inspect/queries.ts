import type { Session } from '../../../../connect/api/session.js'
import { nameKey } from '../../../../schema/model/description.js'
import { groupBy } from '../../../../schema/inspect/group-by.js'
import { rowsOf } from '../../../../schema/inspect/rows.js'

/** The table that a row belongs to, by the real name of its schema. */
export interface OfTable {
  readonly schema: string
  readonly table: string
}

/** A row of `information_schema.columns`. */
export interface ColumnRow extends OfTable {
  readonly name: string
  readonly position: number
  readonly type: string
  readonly nullable: string
  readonly default?: string
  readonly extra: string
  readonly generated?: string
  readonly collation?: string
  readonly comment: string
}

/** One key of an index. */
export interface KeyRow extends OfTable {
  readonly name: string
  readonly position: number
  readonly plain: number
  readonly method: string
  readonly column?: string
  readonly expression?: string
  readonly order?: string
  readonly prefix?: number
  /** 1 if the index has a comment or is invisible. */
  readonly hasOptions: number
}

/** One partition or subpartition. */
export interface PartitionRow extends OfTable {
  readonly name: string
  readonly position: number
  readonly method: string
  readonly expression?: string
  readonly bound?: string
  readonly submethod?: string
  readonly subexpression?: string
}

type Named<Fields extends string = never> = OfTable & Readonly<Record<Fields | 'name', string>>

/** What `information_schema` tells of some schemas. */
export interface Rows {
  readonly tables: (OfTable &
    Partial<Record<'kind' | 'engine' | 'collation' | 'comment' | 'options', string>>)[]
  readonly views: (OfTable & { readonly select: string })[]
  readonly columns: ColumnRow[]
  readonly keys: KeyRow[]
  readonly checks: Named<'expression' | 'level' | 'enforced'>[]
  readonly links: (Named<'column' | 'targetSchema' | 'target' | 'targetColumn'> & {
    readonly position: number
  })[]
  readonly actions: Named<'onDelete' | 'onUpdate'>[]
  readonly partitions: PartitionRow[]
  readonly triggers: (Named<'timing' | 'event' | 'body'> & { readonly position: number })[]
  readonly routines: (Named<'kind'> & { readonly body?: string })[]
}

/**
 * Reads each view of `information_schema` once, since the server would take minutes to join them.
 * `spelt` gives the name under which a schema is reported.
 */
export async function readRows(
  session: Session,
  schemas: readonly string[],
  spelt: (schema: string) => string,
  isMariadb: boolean,
): Promise<Rows> {
  const marks = schemas.map(() => '?').join(', ') || 'null'
  async function select<Row>(
    view: string,
    fields: Record<string, string>,
    where = 'true',
  ): Promise<Row[]> {
    const all = { schema: 'table_schema', table: 'table_name', ...fields }
    const list = Object.entries(all).map(([alias, field]) => `${field} as \`${alias}\``)
    const sql = `select ${list.join(', ')} from information_schema.${view} where ${all.schema} in (${marks}) and ${where}`
    const rows = await rowsOf<Record<string, unknown>>(session, sql, schemas)
    for (const row of rows) {
      for (const key in row) if (row[key] instanceof Uint8Array) row[key] = String(row[key])
    }
    // The catalogue compares names without case, even where the server tells them apart.
    const own = rows.filter(({ schema }) => schemas.includes(schema as string))
    for (const row of own) {
      row.schema = spelt(row.schema as string)
      if (row.targetSchema) row.targetSchema = spelt(row.targetSchema as string)
    }
    return own.sort((a, b) => Number(a.position ?? 0) - Number(b.position ?? 0)) as Row[]
  }
  const constraint = { schema: 'constraint_schema', name: 'constraint_name' }
  async function readChecks(): Promise<Rows['checks']> {
    const fields = { ...constraint, expression: 'check_clause' }
    if (isMariadb) {
      return select('check_constraints', { ...fields, level: 'level', enforced: "'YES'" })
    }
    // MySQL tells a check's table in another view. Its name is its own in the schema.
    type Row = Rows['checks'][number]
    const owners = await select<Row>(
      'table_constraints',
      { ...constraint, enforced: 'enforced' },
      "constraint_type = 'CHECK'",
    )
    const clauses = groupBy(
      await select<Row>('check_constraints', { ...fields, table: 'null' }),
      nameKey,
    )
    return owners.flatMap((owner) =>
      (clauses.get(nameKey(owner)) ?? []).map(({ expression }) => ({ ...owner, expression })),
    )
  }
  return {
    tables: await select('tables', {
      kind: 'table_type',
      engine: 'engine',
      collation: 'table_collation',
      comment: 'table_comment',
      options: 'create_options',
    }),
    views: await select('views', { select: 'view_definition' }),
    columns: await select('columns', {
      name: 'column_name',
      position: 'ordinal_position',
      type: 'column_type',
      nullable: 'is_nullable',
      default: 'column_default',
      extra: 'extra',
      generated: 'generation_expression',
      collation: 'collation_name',
      comment: 'column_comment',
    }),
    keys: await select('statistics', {
      name: 'index_name',
      position: 'seq_in_index',
      plain: 'non_unique',
      method: 'index_type',
      column: 'column_name',
      order: 'collation',
      prefix: 'sub_part',
      hasOptions: `index_comment <> '' or ${isMariadb ? "ignored = 'YES'" : "is_visible = 'NO'"}`,
      expression: isMariadb ? 'null' : 'expression',
    }),
    checks: await readChecks(),
    links: await select(
      'key_column_usage',
      {
        name: 'constraint_name',
        position: 'ordinal_position',
        column: 'column_name',
        targetSchema: 'referenced_table_schema',
        target: 'referenced_table_name',
        targetColumn: 'referenced_column_name',
      },
      'referenced_table_name is not null',
    ),
    actions: await select('referential_constraints', {
      ...constraint,
      onDelete: 'delete_rule',
      onUpdate: 'update_rule',
    }),
    partitions: await select(
      'partitions',
      {
        name: 'partition_name',
        position: 'partition_ordinal_position',
        method: 'partition_method',
        expression: 'partition_expression',
        bound: 'partition_description',
        submethod: 'subpartition_method',
        subexpression: 'subpartition_expression',
      },
      'partition_name is not null',
    ),
    triggers: await select('triggers', {
      schema: 'event_object_schema',
      table: 'event_object_table',
      name: 'trigger_name',
      position: 'action_order',
      timing: 'action_timing',
      event: 'event_manipulation',
      body: 'action_statement',
    }),
    routines: [
      ...(await select<Named<'kind'>>('routines', {
        schema: 'routine_schema',
        table: 'null',
        name: 'routine_name',
        kind: 'routine_type',
      })),
      ...(await select<Named<'kind'>>('events', {
        schema: 'event_schema',
        table: 'null',
        name: 'event_name',
        kind: "'event'",
        body: 'event_definition',
      })),
    ],
  }
}
