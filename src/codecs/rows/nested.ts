import type { ColumnType } from '../column-type.js'
import { isSentValue, sentValueReader } from '../../engines/postgres/codecs/nested-value.js'
import { type Convert, scalarReader } from './read-value.js'

/**
 * Reads a column of a child row from the form in which it travels inside JSON: hex for bytes, the
 * binary format for PostgreSQL's structured types, and else a JSON scalar that holds it exactly.
 */
export function nestedReader(type: ColumnType): Convert | undefined {
  switch (type.kind) {
    case 'domain':
      return nestedReader(type.base)
    case 'bytes':
      return (hex) => Buffer.from(String(hex), 'hex')
    case 'native': {
      const readSent = sentValueReader(type)
      // A type with no binary reader travels as a number, or as its text after a colon.
      return (value) => {
        if (typeof value === 'number') return value
        return typeof value === 'string' && value.startsWith(':') ? value.slice(1) : readSent(value)
      }
    }
    case 'interval':
    case 'array':
    case 'range':
    case 'composite':
      return sentValueReader(type)
    case 'double': {
      const readSent = sentValueReader(type)
      const readPlain = scalarReader(type)
      return (value) => (isSentValue(value) ? readSent(value) : readPlain?.(value))
    }
    default:
      return scalarReader(type)
  }
}
