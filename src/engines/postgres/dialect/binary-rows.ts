import { baseOf, type ColumnType } from '../../../codecs/column-type.js'
import type { ShapeField } from '../../../codecs/rows/row-shape.js'
import type { Dialect } from '../../../builder/dialects/dialect.js'
import { written } from '../../../builder/dialects/indexing.js'
import {
  flatProjection,
  selectOf,
  subquerySource,
  withNodes,
} from '../../../builder/nodes/projection.js'
import { TYPES } from '../../../builder/nodes/value-types.js'
import type { Expression, SelectNode } from '../../../builder/tree/node.js'
import { FIRST_USER_OID } from '../oids.js'
import { isReadAsText, postgres } from './dialect.js'

// Child rows that go straight to our driver travel as an array of records in the binary format,
// which costs the server half of what JSON does. Anywhere else in a query they stay JSON, since
// SQL may look into them there. codecs/nested-value.ts reads them.

/** One field of a record. The reader has no catalogue, so a scalar must have a built-in type. */
function fieldForm(declared: ColumnType | undefined, hole: string): string {
  const type = baseOf(declared)
  if (!type) return `TO_JSON(${hole})`
  if (isReadAsText(type) || /^(decimal|json|uuid|time)$/.test(type.kind)) return `${hole}::text`
  // A cast alone would trim a `char(n)`, and add a mask to an `inet`.
  if (/^(text|varchar|enum)$/.test(type.kind)) {
    return `CASE WHEN ${hole}::text IS NOT NULL THEN CONCAT(${hole}) END`
  }
  // This turns a domain into its base type.
  return `COALESCE(${hole}, NULL)`
}

/** Whether a column travels in a binary form that only a built-in type is sure to have. */
export function hasSpareText(type: ColumnType | undefined): boolean {
  const kind = baseOf(type)?.kind ?? ''
  return /^(smallint|integer|bigint|count|double|boolean|date|timestamp)$/.test(kind)
}

/**
 * A last field for the record. It is null, unless a column that is declared as such a scalar is
 * really an enum or an extension's type. Then it is a JSON array of those columns' texts.
 */
function spareField(types: readonly (ColumnType | undefined)[]): string[] {
  const holes = types.map((type, i) => hasSpareText(type) && `{${i}}`)
  const oids = holes.flatMap((hole) => (hole ? `PG_TYPEOF(COALESCE(${hole}, NULL))::oid` : []))
  if (oids.length === 0) return []
  const texts = holes.map((hole) => (hole ? `${hole}::text` : 'NULL')).join(', ')
  const isForeign = `GREATEST(${oids.join(', ')}) >= ${FIRST_USER_OID}`
  return [`CASE WHEN ${isForeign} THEN TO_JSON(ARRAY[${texts}]) END`]
}

function gathered(query: SelectNode, depth: number): Expression {
  const projection = flatProjection(query.projection.items.map(({ node }) => node))
  const source = subquerySource(`sqlkeel_rows${depth}`, { ...query, projection })
  const types = source.columns.map(({ type }) => type)
  const fields = [...types.map((type, i) => fieldForm(type, `{${i}}`)), ...spareField(types)]
  const template = `COALESCE(ARRAY_SEND(ARRAY_AGG(ROW(${fields.join(', ')}))), '')`
  const rows = written(TYPES.bytes, template, ...source.columns)
  return { kind: 'scalar', type: TYPES.bytes, query: selectOf(flatProjection([rows]), source) }
}

/** `query` with the child rows in its list, and theirs in turn, in the binary format. */
function withBinaryRows(query: SelectNode, depth = 1): SelectNode {
  const { items, shape } = query.projection
  if (!items.some(({ node }) => node.kind === 'rows')) return query
  const children = items.map(({ node }) =>
    node.kind === 'rows' ? withBinaryRows(node.query, depth + 1) : undefined,
  )
  const retyped = (field: ShapeField): ShapeField => {
    if (field.kind === 'object') return { ...field, fields: field.fields.map(retyped) }
    const child = children[field.index]?.projection.shape
    return child && field.kind === 'rows'
      ? { ...field, shape: { ...field.shape, ...child } }
      : field
  }
  const list = withNodes(query.projection, (node, i) =>
    children[i] ? gathered(children[i], depth) : node,
  )
  const fields = shape.fields.map(retyped)
  return { ...query, projection: { ...list, shape: { types: list.shape.types, fields } } }
}

/** The dialect of a Connector. What `compile` gives to other drivers keeps child rows as JSON. */
export const driverDialect: Dialect = { ...postgres, beforeSelect: withBinaryRows }
