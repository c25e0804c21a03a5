import type { ColumnType, PlainKind } from '../../../../codecs/column-type.js'
import type { Session } from '../../../../connect/api/session.js'
import { isStructured } from '../../../../migrate/types/module-text.js'
import { rowsOf } from '../../../../schema/inspect/rows.js'
import { BUILT_IN, type TypeInfo } from '../../codecs/built-in.js'
import { readCatalogueRow, TYPE_QUERY } from '../../codecs/catalogue.js'

const KINDS = new Map<string, PlainKind | 'decimal'>([
  ['bool', 'boolean'],
  ['bytea', 'bytes'],
  ['int2', 'integer'],
  ['int4', 'integer'],
  ['oid', 'integer'],
  ['xid', 'integer'],
  ['cid', 'integer'],
  ['int8', 'bigint'],
  ['float4', 'double'],
  ['float8', 'double'],
  ['numeric', 'decimal'],
  ['json', 'json'],
  ['jsonb', 'json'],
  ['uuid', 'uuid'],
  ['date', 'date'],
  ['time', 'time'],
  ['timestamp', 'timestamp'],
  ['timestamptz', 'timestamp'],
  ['interval', 'interval'],
])

const TYPES = `select info::text, (
    select pg_catalog.json_agg(enumlabel order by enumsortorder)::text from pg_catalog.pg_enum
    where enumtypid = (info ->> 'oid')::oid) as labels
  from (${TYPE_QUERY}) as found(info)`

/** The type of a name in `pg_catalog`, or of one that is taken for an extension's. */
export function typeNamed(name: string): ColumnType | undefined {
  const kind = KINDS.get(name)
  return kind ? { kind } : isStructured(name) ? { kind: 'native', name } : undefined
}

/** Tells how the values of each type are read, as the driver's codecs do it. */
export class TypeReader {
  readonly #session: Session
  readonly #infos = new Map<number, TypeInfo>(BUILT_IN)
  readonly #labels = new Map<number, string[]>()

  constructor(session: Session) {
    this.#session = session
  }

  /** Must precede `of` for these types. */
  async learn(oids: readonly number[]): Promise<void> {
    const missing = oids.filter((oid) => !this.#infos.has(oid))
    if (missing.length === 0) return
    for (const row of await rowsOf<{ info: string; labels?: string }>(this.#session, TYPES, [
      missing,
    ])) {
      const [oid, info] = readCatalogueRow(row.info)
      if (!this.#infos.has(oid)) this.#infos.set(oid, info)
      if (row.labels) this.#labels.set(oid, JSON.parse(row.labels) as string[])
    }
  }

  /** `dimensions` are those that an array's column was declared with. */
  of(oid: number, dimensions = 1): ColumnType {
    const info = this.#infos.get(oid)
    const labels = this.#labels.get(oid)
    const name = info?.name ?? ''
    if (labels) return { kind: 'enum', name, labels }
    switch (info?.kind) {
      case 'domain':
        return this.of(info.inner, dimensions)
      case 'array':
        return {
          kind: 'array',
          element: dimensions > 1 ? this.of(oid, dimensions - 1) : this.of(info.inner),
        }
      case 'range':
        return { kind: 'range', name, element: this.of(info.inner) }
      case 'multirange':
        return {
          kind: 'array',
          sqlType: name,
          element: { kind: 'range', name, element: this.of(info.inner) },
        }
      case 'composite': {
        const fields = info.attributes.map((field) => ({
          key: field.name,
          name: field.name,
          type: this.of(field.oid),
        }))
        return { kind: 'composite', name, fields }
      }
      default:
        return (info && typeNamed(name)) ?? { kind: 'text' }
    }
  }
}
