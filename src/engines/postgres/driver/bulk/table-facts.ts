import type { BulkTable, Slot, Statement } from '../../../../builder/tree/statement.js'
import type { RowReader } from '../../../../codecs/rows/row-shape.js'
import { DbError } from '../../../../errors.js'
import type { Request } from '../../../driver.js'
import { quoteName, quoteText } from '../protocol/quote.js'
import { resultOf } from '../statements/results.js'
import { runRequests } from '../statements/run.js'
import type { PgSession } from '../statements/session.js'

/** What decides whether many rows can be changed at once in one column. */
export interface ColumnFacts {
  readonly name: string
  readonly type: number
  /** Two values are equal only if their bytes are, as far as its collation goes. */
  readonly deterministic: boolean
  readonly generated: boolean
  /** A unique or exclusion index covers it, or may. */
  readonly unique: boolean
  /** Another table's foreign key points at it. */
  readonly referenced: boolean
}

/** A table with nothing that could tell one statement for many rows from one for each. */
export interface TableFacts {
  readonly columns: readonly ColumnFacts[]
  readonly hasForeignKey: boolean
  /** Deleting one of its rows changes those of another table. */
  readonly cascades: boolean
  /** A query that fails on the server unless all of this still holds. */
  readonly check: Request
}

// `family` is the table with its partitions and children. The statement that was just described
// holds a lock on it, against which no rule, trigger, index or column can be added.
// The name is a literal, since only then does the server keep the plan, which takes long to make.
const tableQuery = (name: string): string => `
with recursive family(id) as (
  select pg_catalog.to_regclass(${quoteText(name)})::oid
  union select inhrelid from pg_catalog.pg_inherits join family on inhparent = id
), members as (
  select c.*, c.xmax::text <> '0' as replaced from pg_catalog.pg_class c
  where c.oid = any (array(select id from family))
), attributes as (
  select a.*, a.xmax::text <> '0' as replaced from pg_catalog.pg_attribute a
  where attrelid = any (array(select id from family)) and attnum > 0 and not attisdropped
), constraints as (
  select * from pg_catalog.pg_constraint where conrelid = any (array(select id from family))
), incoming as (
  select k.* from pg_catalog.pg_trigger t join pg_catalog.pg_constraint k on k.oid = tgconstraint
  where tgrelid = any (array(select id from family)) and confrelid = tgrelid
), domains(id) as (
  select atttypid from attributes
  union select typbasetype from pg_catalog.pg_type t join domains on t.oid = id and typtype = 'd'
), expressions(class, id) as (
  select 'pg_catalog.pg_attrdef'::regclass, oid from pg_catalog.pg_attrdef
  where adrelid = any (array(select id from family))
  union all select 'pg_catalog.pg_constraint'::regclass, oid from constraints
  union all select 'pg_catalog.pg_type'::regclass, id from domains
  union all select 'pg_catalog.pg_constraint'::regclass, oid from pg_catalog.pg_constraint
  where contypid = any (array(select id from domains))
)
select pg_catalog.json_build_object(
  'hasForeignKey', exists (select from constraints where contype = 'f'),
  'cascades', exists (select from incoming where confdeltype not in ('a', 'r')),
  'columns', (
    select pg_catalog.json_agg(pg_catalog.json_build_object(
      'name', a.attname, 'type', a.atttypid::int8, 'generated', a.attgenerated <> '',
      'deterministic', coalesce((
        select collisdeterministic from pg_catalog.pg_collation where oid = a.attcollation), true),
      'unique', exists (
        select from pg_catalog.pg_index
        where indrelid = a.attrelid and (indisunique or indisexclusion)
          and (a.attnum = any (indkey) or indexprs is not null or indpred is not null)),
      'referenced', exists (
        select from incoming where confrelid = a.attrelid and a.attnum = any (confkey))))
    from attributes a))::text
where exists (select from members)
  -- Views, foreign tables, rules, row-level security and triggers.
  and not exists (select from members where relkind not in ('r', 'p') or relhasrules or relrowsecurity)
  and not exists (
    select from pg_catalog.pg_trigger
    where tgrelid = any (array(select id from family)) and not tgisinternal)
  -- Constraints that are checked when the statement ends, and that one of its rows can satisfy.
  and not exists (
    select from constraints where case contype
      when 'f' then confrelid in (
        select id from family union all select pg_catalog.pg_partition_root(conrelid))
      else condeferrable end)
  -- Defaults and checks that call a function which could read the table.
  and not exists (
    select from expressions, lateral (
      select refobjid from pg_catalog.pg_depend
      where classid = class and objid = id and refclassid = 'pg_catalog.pg_proc'::regclass offset 0
    ) as used
    where (
      select provolatile <> 'i' and prolang not in (12, 13) from pg_catalog.pg_proc where oid = refobjid))
  -- An old snapshot hides new triggers, but shows that the table's own entries were replaced.
  and (pg_catalog.current_setting('transaction_isolation') like 'read %' or not (
    exists (select from members where replaced or relhastriggers or relhassubclass)
    or exists (select from attributes where replaced)))`

// Given '', it reads the facts. Given earlier facts, it divides by zero unless they are the same.
// One statement does both, so that a session which has read them has also prepared their check.
const factsQuery = (name: string): string => `
select nullif(facts, $1::text) from (select (${tableQuery(name)}) as facts offset 0) as found
where 1 / ($1::text in ('', coalesce(facts, '')))::int = 1`

const EARLIER_FACTS: Slot = {
  param: undefined,
  label: 'facts',
  column: undefined,
  type: { kind: 'text' },
  stored: false,
}

const SAVEPOINT = 'sqlkeel_inspect'
const NO_PRIVILEGE = '42501'

const ONE_TEXT: RowReader = { types: [{ kind: 'text' }], mapper: () => (values) => values[0] }

/** The table's name as SQL. */
export function tableName({ schema, name }: BulkTable): string {
  return schema === undefined ? quoteName(name) : `${quoteName(schema)}.${quoteName(name)}`
}

/**
 * Reads the catalogue. `undefined` when only one statement for each row is sure to be right, or
 * the role may not read all that tells. A column is listed once for the table and once for each of its partitions.
 */
export async function inspectTable(
  session: PgSession,
  table: BulkTable,
): Promise<TableFacts | undefined> {
  const sql = factsQuery(tableName(table))
  const statement: Statement = {
    sql,
    slots: [EARLIER_FACTS],
    effect: 'read',
    operation: 'SELECT',
    commitsImplicitly: false,
  }
  const request = { statement, values: [''], reader: ONE_TEXT }
  session.deferSavepoint('create', SAVEPOINT)
  try {
    const [sink] = await runRequests(session, [request])
    const [json] = (await resultOf(session, sink!, request)).rows as string[]
    session.deferSavepoint('release', SAVEPOINT)
    return json
      ? { ...(JSON.parse(json) as TableFacts), check: { ...request, values: [json] } }
      : undefined
  } catch (error) {
    if (!(error instanceof DbError) || error.sqlState !== NO_PRIVILEGE) throw error
    await session.rollBackTo(SAVEPOINT)
    return undefined
  }
}
