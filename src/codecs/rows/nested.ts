import type { ColumnType } from '../column-type.js'
import { unreadable } from '../misfit.js'
import { type Convert, scalarReader } from './read-value.js'
import type { RowMapper, RowShape } from './row-shape.js'

/** An engine's own encoding of the values that JSON cannot hold exactly. */
export interface BinaryForm {
  /** Whether a child row's value is in this form. */
  holds(value: unknown): boolean
  reader(type: ColumnType): Convert
  /** Reads child rows that come as bytes, and gives what `map` makes of each one's values. */
  rowsReader(shape: RowShape, map: RowMapper): (bytes: Buffer) => unknown[]
}

const binaryForms = new Set<BinaryForm>()

/** Adds a form, when the driver that needs it is loaded. Safe to repeat. */
export function useBinaryForm(form: BinaryForm): void {
  binaryForms.add(form)
}

/** Reads child rows that come as bytes, which only the driver with a binary form asks for. */
export function binaryRowsReader(shape: RowShape, map: RowMapper): (bytes: Buffer) => unknown[] {
  const [form] = binaryForms
  return form?.rowsReader(shape, map) ?? cannotRead
}

/** Reads a value that is in a binary form, and gives any other to `readPlain`. */
function binaryReader(type: ColumnType, readPlain: Convert | undefined = cannotRead): Convert {
  const readers = Array.from(binaryForms, (form) => ({ form, read: form.reader(type) }))
  return (value) => {
    for (const { form, read } of readers) if (form.holds(value)) return read(value)
    return readPlain(value)
  }
}

/** Throws for a value of a child row that no reader understands. */
export function cannotRead(): never {
  throw unreadable(
    'is of a type that child rows cannot carry; declare its parts or cast it to text',
  )
}

/**
 * Reads a column of a child row from the form in which it travels inside JSON: hex for bytes, a
 * binary form for structured types, and else a JSON scalar that holds it exactly.
 */
export function nestedReader(type: ColumnType): Convert | undefined {
  switch (type.kind) {
    case 'domain':
      return nestedReader(type.base)
    case 'bytes':
      return (hex) => Buffer.from(String(hex), 'hex')
    case 'native': {
      const readBinary = binaryReader(type)
      // A type with no binary reader travels as a number, or as its text after a colon.
      return (value) => {
        if (typeof value === 'number') return value
        return typeof value === 'string' && value.startsWith(':')
          ? value.slice(1)
          : readBinary(value)
      }
    }
    case 'interval':
    case 'array':
    case 'range':
    case 'composite':
      return binaryReader(type)
    case 'double':
      return binaryReader(type, scalarReader(type))
    default:
      return scalarReader(type)
  }
}
