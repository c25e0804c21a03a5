import type { ColumnType } from '../../../codecs/column-type.js'
import * as geometry from './geometry.js'
import { interval } from './interval-type.js'
import * as numbers from './numbers.js'
import * as strings from './strings.js'
import * as temporal from './temporal.js'
import type { WireType } from './wire-type.js'

/** What is known of a type: built in, or learnt from the catalogue. */
export type TypeInfo = {
  readonly name: string
  readonly schema: string
  /** Its name in the SQL standard, where that differs. */
  readonly alias?: string | undefined
  readonly arrayOid: number
} & (
  | {
      readonly kind: 'base'
      readonly wire: WireType
      /** The declared kinds that `wire` gives with no conversion. */
      readonly gives: readonly ColumnType['kind'][]
    }
  // `inner` is the element, the range's subtype, or the domain's base.
  | { readonly kind: 'array' | 'range' | 'multirange' | 'domain'; readonly inner: number }
  | { readonly kind: 'composite'; readonly attributes: readonly { name: string; oid: number }[] }
  | { readonly kind: 'record' }
)

/** The OID of `bigint`, whose reading an option decides. */
export const INT8_OID = 20

/** The declared kinds that are text as it is. */
export const TEXT_KINDS: readonly ColumnType['kind'][] = ['text', 'varchar', 'enum']

const WHOLE: readonly ColumnType['kind'][] = ['smallint', 'integer', 'count']

type Base = [string, number, number, WireType, (readonly ColumnType['kind'][])?, string?]

// Name, OID, its array's OID, codec, the declared kinds it gives, alias.
const BASE_TYPES: readonly Base[] = [
  ['bool', 16, 1000, strings.bool, ['boolean'], 'boolean'],
  ['bytea', 17, 1001, strings.bytea, ['bytes']],
  ['char', 18, 1002, strings.char],
  ['name', 19, 1003, strings.text, TEXT_KINDS],
  ['int8', INT8_OID, 1016, numbers.int8('auto'), ['count'], 'bigint'],
  ['int2', 21, 1005, numbers.int2, WHOLE, 'smallint'],
  ['int4', 23, 1007, numbers.int4, WHOLE, 'integer'],
  ['text', 25, 1009, strings.text, TEXT_KINDS],
  ['oid', 26, 1028, numbers.uint4],
  ['xid', 28, 1011, numbers.uint4],
  ['cid', 29, 1012, numbers.uint4],
  ['json', 114, 199, strings.json, ['json']],
  ['xml', 142, 143, { ...strings.opaque, read: strings.readUtf8, prefersText: true }],
  ['point', 600, 1017, geometry.point],
  ['lseg', 601, 1018, geometry.lseg],
  ['path', 602, 1019, geometry.path],
  ['box', 603, 1020, geometry.box],
  ['polygon', 604, 1027, geometry.polygon],
  ['line', 628, 629, geometry.line],
  ['cidr', 650, 651, strings.inet],
  ['float4', 700, 1021, numbers.float4, ['double'], 'real'],
  ['float8', 701, 1022, numbers.float8, ['double'], 'double precision'],
  ['unknown', 705, 0, strings.text, TEXT_KINDS],
  ['circle', 718, 719, geometry.circle],
  ['macaddr8', 774, 775, strings.macaddr],
  ['money', 790, 791, numbers.money],
  ['macaddr', 829, 1040, strings.macaddr],
  ['inet', 869, 1041, strings.inet],
  ['bpchar', 1042, 1014, strings.text, TEXT_KINDS, 'character'],
  ['varchar', 1043, 1015, strings.text, TEXT_KINDS, 'character varying'],
  ['date', 1082, 1182, temporal.date, ['date']],
  ['time', 1083, 1183, temporal.time, ['time'], 'time without time zone'],
  ['timestamp', 1114, 1115, temporal.timestamp, ['timestamp'], 'timestamp without time zone'],
  ['timestamptz', 1184, 1185, temporal.timestamp, ['timestamp'], 'timestamp with time zone'],
  ['interval', 1186, 1187, interval],
  ['timetz', 1266, 1270, temporal.timetz, [], 'time with time zone'],
  ['bit', 1560, 1561, strings.bits],
  ['varbit', 1562, 1563, strings.bits, [], 'bit varying'],
  ['numeric', 1700, 1231, numbers.numeric, [], 'decimal'],
  ['void', 2278, 0, { ...strings.opaque, read: strings.readUtf8 }],
  ['uuid', 2950, 2951, strings.uuid, ['uuid']],
  ['jsonb', 3802, 3807, strings.jsonb, ['json']],
  ['jsonpath', 4072, 4073, strings.versionedText],
]

// The name's stem, the subtype, then the OIDs of the range, the multirange and their arrays.
const RANGE_TYPES: readonly [string, number, number, number, number, number][] = [
  ['int4', 23, 3904, 4451, 3905, 6150],
  ['num', 1700, 3906, 4532, 3907, 6151],
  ['ts', 1114, 3908, 4533, 3909, 6152],
  ['tstz', 1184, 3910, 4534, 3911, 6153],
  ['date', 1082, 3912, 4535, 3913, 6155],
  ['int8', INT8_OID, 3926, 4536, 3927, 6157],
]

function listBuiltIn(): Map<number, TypeInfo> {
  const types = new Map<number, TypeInfo>()
  const schema = 'pg_catalog'
  function add(oid: number, info: TypeInfo): void {
    types.set(oid, info)
    if (info.arrayOid === 0) return
    types.set(info.arrayOid, {
      kind: 'array',
      name: `_${info.name}`,
      schema,
      arrayOid: 0,
      inner: oid,
    })
  }
  for (const [name, oid, arrayOid, wire, gives = [], alias] of BASE_TYPES) {
    add(oid, { kind: 'base', name, schema, alias, arrayOid, wire, gives })
  }
  for (const [stem, inner, range, multi, rangeArray, multiArray] of RANGE_TYPES) {
    add(range, { kind: 'range', name: `${stem}range`, schema, arrayOid: rangeArray, inner })
    add(multi, {
      kind: 'multirange',
      name: `${stem}multirange`,
      schema,
      arrayOid: multiArray,
      inner,
    })
  }
  add(2249, { kind: 'record', name: 'record', schema, arrayOid: 2287 })
  return types
}

/** The types whose OIDs are the same on every server, so that they need no catalogue. */
export const BUILT_IN: ReadonlyMap<number, TypeInfo> = listBuiltIn()
