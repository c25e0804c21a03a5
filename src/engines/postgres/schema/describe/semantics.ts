import type { ColumnType } from '../../../../codecs/column-type.js'
import type { Session } from '../../../../connect/api/session.js'
import {
  always,
  firstType,
  functionRules,
  numberType,
  ofSomeRow,
  ofSomeValue,
  ofText,
  sharedType,
  unproven,
} from '../../../../migrate/types/analysis/functions.js'
import {
  allNotNull,
  BOOLEAN,
  DOUBLE,
  INTEGER,
  JSON_TYPE,
  TEXT,
  TIMESTAMP,
  type Value,
} from '../../../../migrate/types/analysis/value.js'
import type { Semantics } from '../../../../migrate/types/describer.js'
import { rowsOf } from '../../../../schema/inspect/rows.js'
import { typeNamed } from './types.js'

const INTERVAL: ColumnType = { kind: 'interval' }

// A name that the user has given to a function, an operator or a cast of their own may mean anything.
const NAMES = `
with own as (
  select 'pg_catalog.pg_proc'::regclass as class, oid, proname::text as name from pg_catalog.pg_proc
  union all
  select 'pg_catalog.pg_operator'::regclass, oid, oprname::text from pg_catalog.pg_operator
  union all
  select 'pg_catalog.pg_cast'::regclass, oid, '::' from pg_catalog.pg_cast where castfunc <> 0
)
select 'own' as kind, name from own where oid >= 16384 and not exists (
  select from pg_catalog.pg_depend where classid = class and objid = own.oid and deptype in ('e', 'i'))
union
select case when proretset then 'set' else 'aggregate' end, proname::text from pg_catalog.pg_proc
where proretset or prokind = 'a'`

/** The sum of two closed paths is null. */
function ofSum(args: readonly Value[]): boolean {
  return (
    allNotNull(args) &&
    args.some(({ type, literal }) => type && type.kind !== 'native' && typeof literal !== 'string')
  )
}

function sumType(args: readonly Value[]): ColumnType | undefined {
  const kinds = args.map(({ type }) => type?.kind)
  return kinds.includes('interval') && kinds.includes('timestamp') ? TIMESTAMP : numberType(args)
}

/** JSON's null becomes SQL's in a cast to a number or a boolean. */
function ofCast([operand, target]: readonly Value[]): boolean {
  const mayBeJson = operand?.type === undefined || operand.type.kind === 'json'
  const isScalar = ['integer', 'bigint', 'decimal', 'double', 'boolean', undefined].includes(
    target?.type?.kind,
  )
  return !!operand?.notNull && !(mayBeJson && isScalar)
}

/** Of an infinite date, all other fields are null. */
function ofField(args: readonly Value[]): boolean {
  return (
    allNotNull(args) &&
    /^(epoch|year|isoyear|decade|century|millennium)$/i.test(String(args[0]?.literal))
  )
}

function joinedType(args: readonly Value[]): ColumnType | undefined {
  const isText = args.every(
    ({ type }) => type && ['text', 'integer', 'bigint', 'uuid', 'enum'].includes(type.kind),
  )
  return isText ? TEXT : sharedType(args)
}

const RULES = functionRules([
  ['::', ofCast],
  ['+', ofSum, sumType],
  ['-', allNotNull, sumType],
  ['/ %  mod', allNotNull, numberType],
  ['^ power sqrt exp ln log', allNotNull, DOUBLE],
  ['round trunc ceil ceiling floor sign', allNotNull, DOUBLE],
  ['||', allNotNull, joinedType],
  ['~~* !~~* ~ ~* !~ !~* @> <@ && ? ?| ?& starts_with isempty', allNotNull, BOOLEAN],
  ['greatest', (args) => args.some(({ notNull }) => notNull), sharedType],
  [
    'concat quote_nullable version gen_random_uuid uuidv4 current_user session_user current_role',
    always,
    TEXT,
  ],
  ['concat_ws format', ([first]) => !!first?.notNull, TEXT],
  [
    'md5 encode initcap repeat reverse lpad rpad translate split_part regexp_replace quote_ident quote_literal',
    allNotNull,
    TEXT,
  ],
  ['array_to_string', allNotNull, TEXT],
  ['cardinality jsonb_array_length json_array_length', allNotNull, INTEGER],
  ['to_json to_jsonb row_to_json array_to_json jsonb_set jsonb_strip_nulls', allNotNull, JSON_TYPE],
  ['json_build_object jsonb_build_object json_build_array jsonb_build_array', always, JSON_TYPE],
  ['json_object', allNotNull, JSON_TYPE],
  ['json_agg jsonb_agg json_object_agg jsonb_object_agg', ofSomeRow, JSON_TYPE],
  ['array_agg', ofSomeRow],
  ['array_append array_remove', ([first]) => !!first?.notNull, firstType],
  ['bool_and bool_or every', ofSomeValue, BOOLEAN],
  ['localtimestamp clock_timestamp statement_timestamp transaction_timestamp', always, TIMESTAMP],
  ['date_trunc timezone', allNotNull, (args) => args[1]?.type],
  ['age make_interval', allNotNull, INTERVAL],
  ['date', allNotNull, { kind: 'date' }],
  ['extract date_part', ofField, DOUBLE],
  ['random', allNotNull, DOUBLE],
  ['nextval', allNotNull, { kind: 'bigint' }],
  ['to_tsvector', ofText],
  ['to_tsquery plainto_tsquery websearch_to_tsquery', allNotNull],
  ['ts_rank ts_rank_cd', allNotNull, DOUBLE],
  ['generate_series unnest', unproven],
])

/** What the SQL of this database means. */
export async function readSemantics(session: Session): Promise<Semantics> {
  const rows = await rowsOf<{ kind: string; name: string }>(session, NAMES)
  const names = new Set(rows.map(({ kind, name }) => `${kind} ${name}`))
  return {
    functionRule: (name) => (names.has(`own ${name}`) ? undefined : RULES.get(name)),
    mayAggregate: (name) => names.has(`aggregate ${name}`),
    mayReturnSet: (name) => names.has(`set ${name}`),
    castType: (name) => (/^(text|varchar|bpchar|citext)$/.test(name) ? TEXT : typeNamed(name)),
    usingColumns: 'as listed',
  }
}
