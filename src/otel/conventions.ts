import type { Attributes, Histogram, Meter } from '@opentelemetry/api'
import { inspect } from 'node:util'
import { dialectFor } from '../builder/dialects/index.js'
import { tokenize } from '../sql/tokens.js'
import { JsonText } from '../codecs/json.js'
import type { EventSource, QueryInfo } from '../connect/api/events.js'
import { TELEMETRY_NAMES } from '../engines/names.js'
import { DbError } from '../errors.js'

const BUCKETS_IN_SECONDS = [0.001, 0.005, 0.01, 0.05, 0.1, 0.5, 1, 5, 10]

const LONGEST_PARAMETER = 1024

/** A histogram in seconds. The SDK's default buckets are made for milliseconds. */
export function durationHistogram(meter: Meter, name: string, description: string): Histogram {
  const advice = { explicitBucketBoundaries: BUCKETS_IN_SECONDS }
  return meter.createHistogram(name, { description, unit: 's', advice })
}

/** The attributes that say which database a span or a measurement concerns. */
export function sourceAttributes({ dialect, host, port, database }: EventSource): Attributes {
  return {
    'db.system.name': TELEMETRY_NAMES[dialect] ?? dialect,
    ...(database !== undefined && { 'db.namespace': database }),
    ...(host !== undefined && { 'server.address': host }),
    ...(port !== undefined && { 'server.port': port }),
  }
}

/** The attributes of a failure, which quote nothing from it. */
export function errorAttributes(error: unknown): Attributes {
  if (!(error instanceof DbError)) {
    return { 'error.type': error instanceof Error ? error.name : '_OTHER' }
  }
  const { code, sqlState } = error
  return { 'error.type': code, ...(sqlState && { 'db.response.status_code': sqlState }) }
}

/** A query's text, and with `logParams` its values. */
export function textAttributes(query: QueryInfo): Attributes {
  if (query.params === undefined) return { 'db.query.text': withoutLiterals(query) }
  const attributes: Attributes = { 'db.query.text': query.sql }
  for (const [index, value] of query.params.entries()) {
    attributes[`db.query.parameter.${index}`] = show(value).slice(0, LONGEST_PARAMETER)
  }
  return attributes
}

/** A value written into the SQL may be as secret as a bound one. */
function withoutLiterals({ sql, dialect }: QueryInfo): string {
  let masked = ''
  let copied = 0
  for (const { kind, start, end } of tokenize(sql, dialectFor(dialect).lexical)) {
    if (kind !== 'string' && kind !== 'number') continue
    masked += `${sql.slice(copied, start)}?`
    copied = end
  }
  return masked + sql.slice(copied)
}

function show(value: unknown): string {
  if (typeof value === 'string') return value
  if (value instanceof Date) return String(value.toJSON())
  if (value instanceof Uint8Array) {
    return `0x${Buffer.from(value.subarray(0, LONGEST_PARAMETER / 2)).toString('hex')}`
  }
  if (value instanceof JsonText) return value.text
  return typeof value === 'object' ? inspect(value, { breakLength: Infinity }) : String(value)
}
