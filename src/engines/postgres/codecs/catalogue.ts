import { TEXT_KINDS, type TypeInfo } from './built-in.js'
import { EXTENSION_TYPES } from './extensions.js'
import { opaque, text } from './strings.js'

/**
 * Describes the types whose OIDs are in `$1`, an array's text, and all that they are made of. Each
 * row is one column of JSON. `to_json` reaches `rngmultitypid`, which servers before 14 lack.
 */
export const TYPE_QUERY = `
with recursive ranges as (
  select rngtypid as oid, rngsubtype from pg_catalog.pg_range
  union all
  select (pg_catalog.to_json(r) ->> 'rngmultitypid')::oid, rngsubtype from pg_catalog.pg_range r
), wanted(oid) as (
  select pg_catalog.unnest($1::oid[])
  union
  select pg_catalog.unnest(array[t.typelem, t.typbasetype]
    || array(select rngsubtype from ranges where ranges.oid = t.oid)
    || array(select atttypid from pg_catalog.pg_attribute where attrelid = t.typrelid and attnum > 0))
  from wanted join pg_catalog.pg_type t using (oid)
)
select pg_catalog.json_build_object(
  'oid', t.oid::int8, 'name', t.typname, 'schema', n.nspname, 'arrayOid', t.typarray::int8,
  'kind', case when t.typinput = 'pg_catalog.array_in'::regproc then 'a' else t.typtype::text end,
  'delimiter', t.typdelim,
  'inner', coalesce((select rngsubtype from ranges where ranges.oid = t.oid),
    nullif(t.typbasetype, 0), t.typelem)::int8,
  'attributes', array(
    select pg_catalog.json_build_object('name', attname, 'oid', atttypid::int8)
    from pg_catalog.pg_attribute
    where attrelid = t.typrelid and attnum > 0 and not attisdropped order by attnum))
from pg_catalog.pg_type t join pg_catalog.pg_namespace n on n.oid = t.typnamespace
where t.oid = any (array(select oid from wanted))`

interface CatalogueRow {
  readonly oid: number
  readonly name: string
  readonly schema: string
  readonly arrayOid: number
  readonly kind: string
  readonly delimiter: string
  readonly inner: number
  readonly attributes: readonly { name: string; oid: number }[]
}

const CONTAINERS = new Map<string, 'array' | 'range' | 'multirange' | 'domain'>([
  ['a', 'array'],
  ['r', 'range'],
  ['m', 'multirange'],
  ['d', 'domain'],
])

/** Reads one row of {@link TYPE_QUERY}. */
export function readCatalogueRow(json: string): [oid: number, info: TypeInfo] {
  const { oid, kind, delimiter, inner, attributes, ...names } = JSON.parse(json) as CatalogueRow
  const container = CONTAINERS.get(kind)
  if (container) return [oid, { ...names, kind: container, inner }]
  if (kind === 'c') return [oid, { ...names, kind: 'composite', attributes }]
  const wire = kind === 'e' ? text : (EXTENSION_TYPES.get(names.name) ?? { ...opaque, delimiter })
  return [oid, { ...names, kind: 'base', wire, gives: wire === text ? TEXT_KINDS : [] }]
}
