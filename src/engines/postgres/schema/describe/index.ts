import type { Connector, Session } from '../../../../connect/api/session.js'
import { prepareOnly, type Describer, type Relation } from '../../../../migrate/types/describer.js'
import { rowsOf, unlessRefused } from '../../../../schema/inspect/rows.js'
import { postgres } from '../../dialect/dialect.js'
import type { Description } from '../../driver/statements/column-check.js'
import { readSemantics } from './semantics.js'
import { TypeReader } from './types.js'

interface ColumnRow {
  readonly name: string
  readonly type: number
  readonly dimensions: number
  readonly notNull: boolean
  readonly select?: string
  readonly hasRules: boolean
}

// NOT NULL proves nothing on a foreign table, which does not enforce it, or while it is NOT VALID.
// A query also reads the table's children and partitions, so it must hold in each of them.
const COLUMNS = `
with recursive family(oid) as (
  select pg_catalog.to_regclass($1)::oid
  union
  select inhrelid from pg_catalog.pg_inherits join family on inhparent = family.oid
)
select a.attname::text as name, a.atttypid as type, a.attndims::int4 as dimensions,
  not exists (
    select from family
    join pg_catalog.pg_class m on m.oid = family.oid
    join pg_catalog.pg_attribute f on f.attrelid = m.oid and f.attname = a.attname
    where m.relkind not in ('r', 'p') or not f.attnotnull or exists (
      select from pg_catalog.pg_constraint
      where conrelid = m.oid and contype = 'n' and not convalidated and f.attnum = any (conkey))
  ) as "notNull",
  case when c.relkind = 'v' and pg_catalog.row_number() over (order by a.attnum) = 1
    then pg_catalog.pg_get_viewdef(c.oid) end as select,
  c.relhasrules as "hasRules"
from pg_catalog.pg_class c join pg_catalog.pg_attribute a on a.attrelid = c.oid
where c.oid = pg_catalog.to_regclass($1) and a.attnum > 0 and not a.attisdropped
order by a.attnum`

/** Describes queries by the protocol's Parse and Describe, which ask for no right on any table. */
export async function openDescriber(db: Connector): Promise<Describer> {
  const types = new TypeReader(db)
  return {
    semantics: await readSemantics(db),
    async describe(sql) {
      const { parameterTypes, fields } = await prepareOnly<Description>(db, sql)
      await types.learn([...parameterTypes, ...fields.map(({ oid }) => oid)])
      const columns = fields.map(({ name, oid }) => ({ name, type: types.of(oid) }))
      return { params: parameterTypes.map((oid) => types.of(oid)), columns }
    },
    lineOf({ cause }, sql) {
      const { position } = Object(cause) as { position?: string }
      const before = [...sql].slice(0, Number(position ?? 1) - 1)
      return before.filter((character) => character === '\n').length + 1
    },
    async relation(schema, name): Promise<Relation | undefined> {
      const path = (schema === undefined ? [name] : [schema, name]).map((part) =>
        postgres.quote(part),
      )
      // A view may read a schema that this role cannot look into.
      const read = (session: Session): Promise<ColumnRow[]> =>
        rowsOf(session, COLUMNS, [path.join('.')])
      const rows = (await (schema === undefined ? read(db) : unlessRefused(db, read))) ?? []
      await types.learn(rows.map(({ type }) => type))
      const columns = rows.map(({ name, type, dimensions, notNull }) => ({
        name,
        type: types.of(type, dimensions),
        notNull,
      }))
      return rows[0] && { columns, select: rows[0].select, rewritesChanges: rows[0].hasRules }
    },
  }
}
