import { extensionOf, OTHERS } from './others.js'

// One statement, so one snapshot. It uses no name that needs a privilege, and no column that came
// after PostgreSQL 14 but through to_jsonb.

const name = (alias: string, prefix: string, label = 'name'): string =>
  `(select nullif(nspname, current_schema()) from pg_namespace where oid = ${alias}.${prefix}namespace) as schema,
   ${alias}.${prefix}name as ${label}`

const columnNames = (table: string, numbers: string): string =>
  `array(select attname from unnest(${numbers}) with ordinality as listed (number, place)
     join pg_attribute on attrelid = ${table} and attnum = number order by place)`

const commentOn = (table: string, column: string): string =>
  `(select description from pg_description
     where objoid = ${table} and classoid = 'pg_class'::regclass and objsubid = ${column})`

const visibleName = (catalog: string, prefix: string, isVisible: string, oid: string): string =>
  `(select case when ${isVisible}(o.oid) then '' else nspname || '.' end || ${prefix}name
     from ${catalog} o join pg_namespace on pg_namespace.oid = ${prefix}namespace where o.oid = ${oid})`

const collation = (oid: string): string =>
  visibleName('pg_collation', 'coll', 'pg_collation_is_visible', oid)

const USER_SCHEMAS = `select oid, nspname from pg_namespace
  where nspname !~ '^pg_' and nspname <> 'information_schema'`

const WANTED = `select * from user_schemas s where case when $1::text[] is null
    then has_schema_privilege(s.oid, 'USAGE') and ${extensionOf("'pg_namespace'::regclass", 's.oid')} is null
    else nspname = any ($1::text[]) or $2::boolean and nspname = any (current_schemas(false)) end`

const RELATIONS = `select * from pg_class
  where relkind in ('r', 'p', 'v', 'm', 'f') and relnamespace in (select oid from wanted)`

const TABLES = `select r.oid as id, ${name('r', 'rel')},
    case relkind when 'v' then 'view' when 'm' then 'materialized view'
      when 'f' then 'foreign table' else 'table' end as kind,
    ${commentOn('r.oid', '0')} as comment,
    ${extensionOf("'pg_class'::regclass", 'r.oid')} as extension,
    relpersistence = 'u' as unlogged, reloptions as options,
    relrowsecurity as "rowSecurity", relforcerowsecurity as forced,
    case when relkind = 'p' then pg_get_partkeydef(r.oid) end as "partitionBy",
    case when relispartition then (
      select json_build_object('table', to_json(parent), 'bound', pg_get_expr(r.relpartbound, r.oid, true))
      from (select ${name('p', 'rel')} from pg_inherits join pg_class p on p.oid = inhparent
        where inhrelid = r.oid) parent) end as "partitionOf",
    case when relkind in ('v', 'm') then pg_get_viewdef(r.oid, true) end as select
  from relations r`

const READS = `select ev_class as id, ${name('t', 'rel')},
    array_remove(array_agg(distinct attname), null) as columns
  from pg_rewrite w
  join pg_depend on classid = 'pg_rewrite'::regclass and objid = w.oid and refclassid = 'pg_class'::regclass
  join pg_class t on t.oid = refobjid and t.oid <> ev_class
  left join pg_attribute on attrelid = t.oid and attnum = refobjsubid
  where rulename = '_RETURN' and ev_class in (select oid from relations)
  group by ev_class, t.relnamespace, t.relname order by 2, 3`

const SEQUENCE_SETTINGS = `seqstart::text as start, seqincrement::text as increment,
    seqmin::text as min, seqmax::text as max, seqcache::text as cache, seqcycle as cycle`

const SEQUENCE = `select ${name('s', 'rel')}, ${SEQUENCE_SETTINGS},
    exists (select from pg_depend own where own.classid = 'pg_class'::regclass and own.objid = s.oid
      and own.refobjid = a.attrelid and own.refobjsubid = a.attnum) as owned
  from pg_depend uses
  join pg_class s on s.oid = uses.refobjid join pg_sequence on seqrelid = s.oid
  where
    uses.classid = 'pg_attrdef'::regclass and uses.objid = d.oid
    and uses.refclassid = 'pg_class'::regclass
    and pg_get_expr(d.adbin, d.adrelid) = format('nextval(%L::regclass)', s.oid::regclass)`

const COLUMNS = `select a.attrelid as id, a.attname as name, format_type(a.atttypid, a.atttypmod) as type,
    a.attnotnull as "notNull", pg_get_expr(d.adbin, d.adrelid, true) as expression,
    nullif(a.attidentity::text, '') as identity, nullif(a.attgenerated::text, '') as generated,
    case when a.attcollation <> t.typcollation then ${collation('a.attcollation')} end as collation,
    ${commentOn('a.attrelid', 'a.attnum')} as comment,
    nullif(t.typdefaultbin is not null, false) as "filledByDatabase",
    case when d.oid is not null then (select to_json(found) from (${SEQUENCE}) found) end as sequence
  from relations r
  join pg_attribute a on a.attrelid = r.oid and a.attnum > 0 and not a.attisdropped
  join pg_type t on t.oid = a.atttypid
  left join pg_attrdef d on d.adrelid = a.attrelid and d.adnum = a.attnum
  order by a.attrelid, a.attnum`

const INDEX_KEYS = `select a.attname as column,
    case when a.attname is null then pg_get_indexdef(i.indexrelid, k + 1, true) end as expression,
    i.indoption[k] as flags,
    (select opcname from pg_opclass where oid = i.indclass[k] and opcdefault) as "usualOperatorClass",
    case when not (select opcdefault from pg_opclass where oid = i.indclass[k])
      then ${visibleName('pg_opclass', 'opc', 'pg_opclass_is_visible', 'i.indclass[k]')} end as "operatorClass",
    case when i.indcollation[k] <> coalesce(a.attcollation, 100)
      and (a.attname is not null or pg_get_indexdef(i.indexrelid) like '% COLLATE %')
      then ${collation('i.indcollation[k]')} end as collation
  from generate_series(0, i.indnkeyatts - 1) k
  left join pg_attribute a on a.attrelid = i.indrelid and a.attnum = i.indkey[k]
  order by k`

const INDEXES = `select i.indrelid as id, x.relname as name, i.indisunique as unique,
    c.contype as role, c.condeferrable as deferrable, c.condeferred as deferred,
    i.indisexclusion as excludes,
    case when i.indisexclusion then pg_get_constraintdef(c.oid, true) end as definition,
    (select nullif(amname, 'btree') from pg_am where oid = x.relam) as method,
    (select json_agg(key) from (${INDEX_KEYS}) key) as keys,
    ${columnNames('i.indrelid', '(i.indkey::int2[])[i.indnkeyatts:]')} as include,
    pg_get_expr(i.indpred, i.indrelid, true) as where,
    not i.indisvalid and x.relkind = 'i' as invalid,
    x.relispartition and coalesce(c.conparentid <> 0, true) as inherited,
    x.reloptions as options, pg_get_indexdef(i.indexrelid) as sql
  from relations r join pg_index i on i.indrelid = r.oid join pg_class x on x.oid = i.indexrelid
  left join pg_constraint c
    on c.conrelid = i.indrelid and c.conindid = i.indexrelid and c.contype in ('p', 'u', 'x')`

const CHECKS = `select conrelid as id, conname as name, coninhcount > 0 as inherited,
    nullif(not convalidated, false) as "notValid",
    pg_get_expr(conbin, conrelid, true) as expression,
    ${columnNames('conrelid', 'conkey')} as columns
  from pg_constraint where contype = 'c' and conrelid in (select oid from relations)`

// A key to a partitioned table has a row of its own for each partition.
const FOREIGN_KEYS = `select c.conrelid as id, c.conname as name, c.conparentid <> 0 as inherited,
    nullif(not c.convalidated, false) as "notValid",
    ${columnNames('c.conrelid', 'c.conkey')} as columns,
    (select to_json(target) from (select ${name('t', 'rel')} from pg_class t where t.oid = c.confrelid) target) as target,
    ${columnNames('c.confrelid', 'c.confkey')} as "targetColumns",
    c.confdeltype as "onDelete", c.confupdtype as "onUpdate", c.confmatchtype = 'f' as "matchFull",
    c.condeferrable as deferrable, c.condeferred as deferred
  from pg_constraint c where c.contype = 'f' and c.conrelid in (select oid from relations)
    and to_jsonb(c) -> 'conperiod' is distinct from 'true'
    and not exists (select from pg_constraint p where p.oid = c.conparentid and p.conrelid = c.conrelid)`

const TYPES = `select ${name('t', 'typ')}, format_type(t.oid, null) as sql,
    ${extensionOf("'pg_type'::regclass", 't.oid')} as extension,
    case typtype when 'e' then 'enum' when 'd' then 'domain' when 'r' then 'range' else 'composite' end as kind,
    array(select enumlabel from pg_enum where enumtypid = t.oid order by enumsortorder) as labels,
    (select format_type(rngsubtype, null) from pg_range where rngtypid = t.oid) as element,
    case when typtype = 'd' then format_type(typbasetype, typtypmod) end as base,
    typnotnull as "notNull", pg_get_expr(typdefaultbin, 0, true) as default,
    array(select json_build_object('name', conname, 'expression', pg_get_expr(conbin, 0, true))
      from pg_constraint where contypid = t.oid and contype = 'c' order by conname) as checks,
    array(select json_build_object('name', attname, 'type', format_type(atttypid, atttypmod))
      from pg_attribute where attrelid = typrelid and attnum > 0 and not attisdropped order by attnum) as fields
  from pg_type t where typnamespace in (select oid from user_schemas)
    and (typtype in ('e', 'd', 'r') or typrelid in (select oid from pg_class where relkind = 'c'))`

// Flags 2 and 4 of a trigger are BEFORE and INSERT.
const TRIGGERS = `select tgrelid as id, tgname as name, pg_get_triggerdef(g.oid, true) as sql,
    tgtype & 6 = 6 as "beforeInsert", tgfoid::regproc::text as function, tgparentid <> 0 as inherited
  from pg_trigger g where not tgisinternal and tgrelid in (select oid from relations)`

const POLICIES = `select ${name('r', 'rel', 'table')}, polname as name, not polpermissive as restrictive,
    case polcmd when 'r' then 'select' when 'a' then 'insert' when 'w' then 'update' when 'd' then 'delete' else 'all' end as for,
    array(select pg_get_userbyid(role) from unnest(polroles) role where role <> 0 order by 1) as to,
    pg_get_expr(polqual, polrelid, true) as using, pg_get_expr(polwithcheck, polrelid, true) as "withCheck"
  from pg_policy join relations r on r.oid = polrelid`

const SEQUENCES = `select ${name('s', 'rel')}, ${SEQUENCE_SETTINGS}
  from pg_class s join pg_sequence on seqrelid = s.oid where relnamespace in (select oid from wanted)
    and not exists (select from pg_depend where classid = 'pg_class'::regclass and objid = s.oid and deptype in ('i', 'e'))`

const EXTENSIONS = `select ${name('x', 'ext')}, extversion as version from pg_extension x where extname <> 'plpgsql'`

const list = (select: string): string => `(select coalesce(json_agg(q), '[]') from (${select}) q)`

/** The settings that change how the server writes a constant or a name, for this transaction. */
export const USUAL_SETTINGS = `select set_config(name, value, true) from (values
  ('TimeZone', 'UTC'), ('DateStyle', 'ISO'), ('IntervalStyle', 'postgres'), ('extra_float_digits', '1'),
  ('bytea_output', 'hex'), ('quote_all_identifiers', 'off'), ('jit', 'off')) settings (name, value)`

/** The whole catalogue as JSON text. `$1`: the schemas, or null for all. `$2`: the search path too. */
export const CATALOG = `with user_schemas as (${USER_SCHEMAS}), wanted as (${WANTED}), relations as (${RELATIONS})
  select json_strip_nulls(json_build_object(
    'searchPath', current_schemas(false), 'schemas', array(select nspname from wanted order by 1),
    'seesRoutines', has_table_privilege('pg_proc', 'SELECT'),
    'tables', ${list(TABLES)}, 'reads', ${list(READS)}, 'columns', ${list(COLUMNS)},
    'indexes', ${list(INDEXES)}, 'checks', ${list(CHECKS)}, 'foreignKeys', ${list(FOREIGN_KEYS)},
    'types', ${list(TYPES)}, 'triggers', ${list(TRIGGERS)}, 'others', ${list(OTHERS)},
    'policies', ${list(POLICIES)}, 'sequences', ${list(SEQUENCES)}, 'extensions', ${list(EXTENSIONS)}
  ))::text`

/** The routines of the schemas in `$1`. It is a query of its own, since a role may lack `pg_proc`. */
export const ROUTINES = `select json_strip_nulls(${list(`select ${name('p', 'pro')},
    case prokind when 'p' then 'procedure' when 'a' then 'aggregate' else 'function' end as kind,
    p.oid::regproc::text as function, '(' || oidvectortypes(proargtypes) || ')' as signature,
    pg_get_function_arguments(p.oid) as parameters, pg_get_function_result(p.oid) as returns,
    (select lanname from pg_language where oid = prolang) as language,
    coalesce(pg_get_function_sqlbody(p.oid), prosrc) as body,
    case when prokind <> 'a' then pg_get_functiondef(p.oid) end as sql,
    proacl <> acldefault('f', proowner) as "hasPrivileges"
  from pg_proc p where pronamespace in (select oid from pg_namespace where nspname = any ($1::text[]))
    and not exists (select from pg_depend
      where classid = 'pg_proc'::regclass and objid = p.oid and deptype in ('e', 'i'))
  order by signature`)})::text`
