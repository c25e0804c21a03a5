import { type ColumnType, integerRange } from '../../codecs/column-type.js'

/** A JSON Schema. */
export type JsonSchema = Record<string, unknown>

/** What is being described. OpenAPI 3.0 spells null and base64 in its own way. */
export interface Flavour {
  readonly side: 'input' | 'output'
  readonly isOpenApi: boolean
}

/** `schema`, or null. */
export function nullable(schema: JsonSchema, { isOpenApi }: Flavour): JsonSchema {
  const labels = Array.isArray(schema.enum) ? { enum: [...(schema.enum as string[]), null] } : {}
  if (schema.type === undefined) return schema
  return {
    ...schema,
    ...labels,
    ...(isOpenApi ? { nullable: true } : { type: [schema.type, 'null'] }),
  }
}

/** An object with these properties and no others. */
export function objectSchema(
  properties: readonly (readonly [string, JsonSchema])[],
  required: readonly string[],
): JsonSchema {
  return {
    type: 'object',
    properties: Object.fromEntries(properties),
    ...(required.length > 0 && { required }),
    additionalProperties: false,
  }
}

function decimalPattern({ precision, scale = 0 }: { precision?: number; scale?: number }): string {
  if (precision === undefined) return '^-?\\d+(\\.\\d+)?$'
  const whole = precision > scale ? `\\d{1,${precision - scale}}` : '0'
  return `^-?${whole}${scale > 0 ? `(\\.\\d{1,${scale}})?` : ''}$`
}

/** The usual JSON form of a value of `type` that is not null. */
export function schemaOf(type: ColumnType, flavour: Flavour): JsonSchema {
  const text = (details: JsonSchema = {}): JsonSchema => ({ type: 'string', ...details })
  const member = (of: ColumnType): JsonSchema => nullable(schemaOf(of, flavour), flavour)
  if (type.members) return { type: 'array', items: text({ enum: [...type.members] }) }
  // Nothing is known of what a codec makes.
  if (type.codec && flavour.side === 'output') return {}
  switch (type.kind) {
    case 'smallint':
    case 'integer': {
      const [minimum, maximum] = integerRange(type).map(Number)
      return { type: 'integer', minimum, maximum }
    }
    case 'bigint':
    case 'count':
      return text({ pattern: type.unsigned ? '^\\d{1,20}$' : '^-?\\d{1,19}$' })
    case 'double':
      return { type: 'number' }
    case 'decimal':
      return text({ pattern: decimalPattern(type) })
    case 'text':
      return text()
    case 'varchar':
      return text({ maxLength: type.length })
    case 'uuid':
    case 'date':
      return text({ format: type.kind })
    case 'timestamp':
      return text({ format: 'date-time' })
    case 'time':
      // JSON Schema's own format for a time needs a zone.
      return text({ pattern: '^\\d\\d:\\d\\d(:\\d\\d(\\.\\d{1,6})?)?$' })
    case 'interval':
      return text({ pattern: '^(P|-?infinity$)' })
    case 'boolean':
      return { type: 'boolean' }
    case 'bytes':
      return text(flavour.isOpenApi ? { format: 'byte' } : { contentEncoding: 'base64' })
    case 'enum':
      return text({ enum: [...type.labels] })
    case 'domain':
      return schemaOf(type.base, flavour)
    case 'array':
      return { type: 'array', items: member(type.element) }
    case 'range': {
      const ends = ['lower', 'upper']
      const bounds = text({ enum: ['[)', '[]', '(]', '()'] })
      return objectSchema(
        [
          ...ends.map((key) => [key, member(type.element)] as const),
          ['bounds', bounds],
          ['isEmpty', { type: 'boolean' }],
        ],
        ends,
      )
    }
    case 'composite':
      return objectSchema(
        type.fields.map((field) => [field.key, member(field.type)]),
        type.fields.map(({ key }) => key),
      )
    case 'json':
    case 'native':
      return {}
  }
}
