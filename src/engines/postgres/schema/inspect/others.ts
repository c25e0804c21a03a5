// The queries for all that no declaration can say, so that `pull` can name it. Each gives a kind, a
// schema, a name and perhaps a table. They read `relations` and `wanted` of the catalogue query.

/** The name of the extension that owns an object, or null. */
export const extensionOf = (catalog: string, oid: string): string =>
  `(select extname from pg_depend join pg_extension x on x.oid = refobjid
     where classid = ${catalog} and objid = ${oid} and deptype = 'e')`

const OWN_RELATIONS = `(select * from relations r
  where relname !~ '^sqlkeel_' and ${extensionOf("'pg_class'::regclass", 'r.oid')} is null)`

/** `kind` is SQL, and null in the rows that are of no interest. */
const onTable = (kind: string, object: string, from = ''): string =>
  `select (${kind})::text as kind, nullif(nspname, current_schema())::text as schema, (${object})::text as name,
     r.relname::text as table
   from ${OWN_RELATIONS} r join wanted on wanted.oid = r.relnamespace ${from}`

/** One kind for each condition that holds. */
const kinds = (conditions: Readonly<Record<string, string>>): string => {
  const cases = Object.entries(conditions).map(
    ([kind, test]) => `case when ${test} then '${kind}' end`,
  )
  return `unnest(array[${cases.join(', ')}])`
}

const OF_TABLE = onTable(
  kinds({
    'REPLICA IDENTITY': "relkind in ('r', 'p') and relreplident <> 'd'",
    'FORCE of the row security that is off': 'relforcerowsecurity and not relrowsecurity',
    tablespace: 'reltablespace <> 0',
    'access method': "relam <> 0 and relam <> (select oid from pg_am where amname = 'heap')",
    'OF type': 'reloftype <> 0',
    'TOAST parameters': '(select reloptions from pg_class where oid = r.reltoastrelid) is not null',
    privileges: "relacl <> acldefault('r', relowner)",
  }),
  "''",
)

const OF_COLUMN = onTable(
  kinds({
    'privileges of column': "attacl <> '{}'",
    'statistics target of column': 'attstattarget >= 0',
    // Some versions keep options of their own on each column, such as pg_attver.
    'options of column': "exists (select from unnest(attoptions) option where option !~ '^pg_')",
    'compression of column': "attcompression <> ''",
    'storage of column':
      "relkind <> 'v' and attstorage <> (select typstorage from pg_type where oid = atttypid)",
    'default of column': "relkind = 'v' and atthasdef",
  }),
  'attname',
  'join pg_attribute on attrelid = r.oid and attnum > 0 and not attisdropped',
)

const indexColumns = (condition: string): string =>
  `exists (select from pg_attribute where attrelid = indexrelid and ${condition})`

const OF_INDEX = onTable(
  kinds({
    'CLUSTER ON of index': 'indisclustered',
    'tablespace of index': 'x.reltablespace <> 0',
    'operator class options of index': indexColumns('attoptions is not null'),
    'statistics target of index': indexColumns('attstattarget > 0'),
    'parameters of index': `x.reloptions is not null and not indisexclusion
      and exists (select from pg_constraint where conindid = indexrelid and contype in ('p', 'u'))`,
  }),
  'x.relname',
  'join pg_index on indrelid = r.oid join pg_class x on x.oid = indexrelid',
)

const OF_CONSTRAINT = onTable(
  kinds({
    'temporal key': "to_jsonb(c) -> 'conperiod' = 'true'",
    'NOT ENFORCED of constraint': "to_jsonb(c) -> 'conenforced' = 'false'",
    'NOT VALID of constraint': "not convalidated and contype = 'n'",
    'name of NOT NULL constraint': "contype = 'n' and conislocal and conname !~ '_not_null[0-9]*$'",
    'NO INHERIT of check': "contype = 'c' and connoinherit",
    'column list of foreign key': "to_jsonb(c) -> 'confdelsetcols' <> 'null' and conparentid = 0",
  }),
  'conname',
  'join pg_constraint c on conrelid = r.oid',
)

const LARGEST = '(32767, 2147483647, 9223372036854775807)'

// A declaration has the settings of a sequence only if the column is no identity or serial.
const OF_OWNED_SEQUENCE = onTable(
  kinds({
    'sequence options of column': `case when deptype = 'i' or (seqstart, seqincrement, seqcycle) = (1, 1, false) then
      (seqstart, seqincrement, seqcycle, seqmin, seqcache) <> (1, 1, false, 1, 1) or seqmax not in ${LARGEST} end`,
    // The server shortens a long name in a way of its own, so those are not looked at.
    'name of the sequence of column': `(select relname::text from pg_class where oid = seqrelid) <> concat_ws('_', r.relname, attname, 'seq')
      and octet_length(r.relname::text || attname) <= 58 and attnotnull and (deptype = 'i' or (seqstart, seqincrement, seqcycle) = (1, 1, false))`,
    'ownership of the sequence of column': `deptype = 'a' and not (attnotnull and (seqstart, seqincrement, seqcycle) = (1, 1, false)
      and 1 = (select count(*) from pg_depend uses join pg_attrdef d on d.oid = uses.objid join pg_class t on t.oid = adrelid
        where uses.classid = 'pg_attrdef'::regclass and uses.refobjid = seqrelid and not t.relispartition))`,
  }),
  'attname',
  `join pg_depend on refobjid = r.oid and refclassid = 'pg_class'::regclass and classid = 'pg_class'::regclass
   join pg_sequence on seqrelid = objid join pg_attribute on attrelid = r.oid and attnum = refobjsubid`,
)

/** The catalogues whose objects in a schema are declared, or are named by another query. */
const KNOWN = ['pg_class', 'pg_type', 'pg_proc', 'pg_extension']
  .map((name) => `'${name}'::regclass`)
  .join(', ')

/** Whatever else a schema holds, such as a collation, or a kind that a later server adds. */
const IN_SCHEMA = `select o.type, nullif(nspname, current_schema()), coalesce(o.name, o.identity), null
  from pg_depend join wanted on wanted.oid = refobjid and refclassid = 'pg_namespace'::regclass,
    pg_identify_object(classid, objid, 0) o
  where classid not in (${KNOWN})
    and not exists (select from pg_depend own where (own.classid, own.objid) = (pg_depend.classid, pg_depend.objid) and own.deptype in ('e', 'i'))`

/** What belongs to the whole database. */
const IN_DATABASE = [
  'pg_cast',
  'pg_event_trigger',
  'pg_publication',
  'pg_foreign_server',
  'pg_foreign_data_wrapper',
  'pg_language',
  'pg_transform',
  'pg_am',
]
  .map((catalog) => `select '${catalog}'::regclass as class, oid from ${catalog}`)
  .concat("select 'pg_default_acl'::regclass, oid from pg_default_acl where defaclnamespace = 0")
  .join(' union all ')

/** Something that is said of a user's object, for each row of `from` with its `class`, `id` and `part`. */
const ofObject = (what: string, from: string): string =>
  `select '${what} ' || regexp_replace(o.type, '^table ', ''), null, o.identity, null
   from (${from}) listed (class, id, part), pg_identify_object(class, id, part) o
   where id >= 16384 and ${extensionOf('class', 'id')} is null and class <> 'pg_extension'::regclass
     and coalesce(o.schema, (pg_identify_object_as_address(class, id, part)).object_names[1])
       in (select unnest(array[nspname::text, quote_ident(nspname)]) from wanted)`

const typesWhere = (condition: string): string =>
  `select 'pg_type'::regclass, t.oid, 0 from pg_type t where ${condition}`

/** All the queries as one. */
export const OTHERS = `select * from (${[
  OF_TABLE,
  OF_COLUMN,
  OF_INDEX,
  OF_CONSTRAINT,
  OF_OWNED_SEQUENCE,
  onTable("'rule'", 'rulename', "join pg_rewrite on ev_class = r.oid and rulename <> '_RETURN'"),
  onTable(
    "case tgenabled when 'D' then 'DISABLE' when 'A' then 'ENABLE ALWAYS' else 'ENABLE REPLICA' end || ' of trigger'",
    'tgname',
    "join pg_trigger on tgrelid = r.oid and tgenabled <> 'O' and not tgisinternal",
  ),
  onTable(
    "'inheritance from'",
    'inhparent::regclass',
    'join pg_inherits on inhrelid = r.oid and not relispartition',
  ),
  IN_SCHEMA,
  `select o.type, null, o.identity, null from (${IN_DATABASE}) listed, pg_identify_object(class, oid, 0) o
   where $1::text[] is null and oid >= 16384 and not exists (select from pg_depend where (classid, objid) = (class, oid) and deptype in ('e', 'i'))`,
  ofObject(
    'comment on',
    `select classoid, objoid, objsubid from pg_description where objoid >= 16384
       and not (classoid = 'pg_class'::regclass and objoid in (select oid from relations))`,
  ),
  ofObject('security label of', 'select classoid, objoid, objsubid from pg_seclabel'),
  ofObject(
    'privileges of',
    `select 'pg_class'::regclass, oid, 0 from pg_class where relkind = 'S' and relacl <> acldefault('s', relowner)
     union all select 'pg_namespace'::regclass, oid, 0 from pg_namespace where nspacl <> acldefault('n', nspowner)
     union all ${typesWhere("typacl <> acldefault('T', typowner)")}`,
  ),
  ofObject(
    'collation or options of',
    typesWhere(`typtype = 'd' and typcollation <> (select typcollation from pg_type where oid = t.typbasetype)
      or t.oid in (select rngtypid from pg_range where rngsubdiff <> 0 or rngcanonical <> 0 or rngcollation not in (0, 100))
      or typrelid in (select attrelid from pg_attribute join pg_class c on c.oid = attrelid and relkind = 'c'
        join pg_type f on f.oid = atttypid where attcollation <> f.typcollation)`),
  ),
  // The sequence of a serial or an identity has the type of its column.
  ofObject(
    'data type of',
    `select 'pg_class'::regclass, seqrelid, 0 from pg_sequence where seqtypid <> 'bigint'::regtype
       and not exists (select from pg_depend where classid = 'pg_class'::regclass and objid = seqrelid and refobjsubid > 0)`,
  ),
  ofObject('definition of', typesWhere("t.oid >= 16384 and typtype = 'b' and typelem = 0")),
  `select 'privileges of schema', null, nspname, null from pg_namespace s
   join pg_init_privs on (classoid, objoid) = (s.tableoid, s.oid)
   where s.oid in (select oid from wanted) and not (nspacl @> initprivs and initprivs @> nspacl)`,
  `select 'schema', null, nspname, null from user_schemas s
   where $1::text[] is null and not has_schema_privilege(s.oid, 'USAGE')`,
].join('\nunion all ')}) others where kind is not null`
