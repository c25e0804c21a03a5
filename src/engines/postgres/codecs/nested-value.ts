import { baseOf, type ColumnType } from '../../../codecs/column-type.js'
import { setOwn } from '../../../codecs/json.js'
import { nameUnreadable, unreadable } from '../../../codecs/misfit.js'
import { cannotRead, type BinaryForm } from '../../../codecs/rows/nested.js'
import { scalarReader } from '../../../codecs/rows/read-value.js'
import type { RowMapper, RowShape, ShapeField } from '../../../codecs/rows/row-shape.js'
import { FIRST_USER_OID } from '../oids.js'
import { hasSpareText } from '../dialect/binary-rows.js'
import { readArray } from './array-type.js'
import { BUILT_IN } from './built-in.js'
import { EXTENSION_TYPES } from './extensions.js'
import { int32At } from './numbers.js'
import { readRange } from './range-type.js'
import { readRecord } from './record-type.js'
import { elementOf, TypeRegistry } from './registry.js'
import { readUtf8 } from './strings.js'
import { Input, type Read, type WireType } from './wire-type.js'

// Child rows are read above the driver, with no catalogue. The binary format names each built-in
// type, and the declared type stands in for the rest.
const builtIn = new TypeRegistry({ int64: 'auto', codecs: [] })

const USUAL_NAMES: Partial<Record<ColumnType['kind'], string>> = {
  double: 'float8',
  bytes: 'bytea',
  json: 'jsonb',
  count: 'int8',
}

/** One value is `'\x'` and the hex of `record_send(row(value))`, a form that no setting changes. */
export const binaryForm: BinaryForm = {
  holds: (value) => typeof value === 'string' && value.startsWith('\\x'),
  reader(type) {
    const readerOf = readersFor(type)
    return (hex) => {
      const buffer = Buffer.from((hex as string).slice(2), 'hex')
      return readRecord(new Input(buffer, 0, buffer.length), readerOf)[0]
    }
  },
  rowsReader,
}

/** Before the first element of an array of one dimension, whose fourth word is its length. */
const ARRAY_HEADER_BYTES = 20

/** Stands for a value whose text is in the record's last field. */
const IN_SPARE_FIELD = Symbol('in the spare field')

/** Reads `array_send` of an array of records; no bytes are no rows. See dialect/binary-rows.ts. */
function rowsReader({ types, fields }: RowShape, map: RowMapper): (bytes: Buffer) => unknown[] {
  // A column's real type may change under a kept statement, so each field's OID is looked at.
  const oids = types.map(() => 0)
  const readers = types.map((): Read => cannotRead)
  const values = types.map((): unknown => null)
  return (bytes) => {
    const rows = []
    for (let at = ARRAY_HEADER_BYTES; at < bytes.length;) {
      const hasSpareField = int32At(bytes, at + 4) > values.length
      at += 8 // the record's size, and its count of fields
      let column = 0
      try {
        for (; column < values.length; column++) {
          const oid = int32At(bytes, at)
          const size = int32At(bytes, at + 4)
          at += 8
          if (oid !== oids[column]) {
            readers[column] = fieldReader(types[column], oid >>> 0)
            oids[column] = oid
          }
          values[column] = size < 0 ? null : readers[column]!(bytes, at, (at += size))
        }
        const spareSize = hasSpareField ? int32At(bytes, (at += 8) - 4) : -1
        if (spareSize > 0) {
          const texts = JSON.parse(bytes.toString('utf8', at, (at += spareSize))) as unknown[]
          for (column = 0; column < values.length; column++) {
            if (values[column] !== IN_SPARE_FIELD) continue
            values[column] = scalarReader(types[column]!)!(texts[column])
          }
        }
      } catch (thrown) {
        throw nameUnreadable(thrown, keyAt(fields, column))
      }
      rows.push(map(values))
    }
    return rows
  }
}

function keyAt(fields: readonly ShapeField[], index: number): string | undefined {
  const flat = (list: readonly ShapeField[]): ShapeField[] =>
    list.flatMap((field) => (field.kind === 'object' ? flat(field.fields) : field))
  return flat(fields).find((field) => 'index' in field && field.index === index)?.key
}

function fieldReader(declared: ColumnType | undefined, oid: number): Read {
  const type = baseOf(declared)
  // The bytes of an extension's type say nothing of the scalar that it was declared as.
  if (BUILT_IN.has(oid) || !type || !scalarReader(type)) return readerFor(type, oid)
  return oid >= FIRST_USER_OID && hasSpareText(type) ? () => IN_SPARE_FIELD : cannotRead
}

/** Reads a type that has no fixed OID and is declared only by its name. */
function nativeReader(declaration: string): Read {
  const name = declaration.toLowerCase().replace(/\([^()]*\)/, '')
  if (name.endsWith('[]')) return arrayReader({ kind: 'native', name: name.replaceAll('[]', '') })
  return readerOfWire(EXTENSION_TYPES.get(name) ?? builtIn.wireType(oidNamed(name), undefined))
}

function arrayReader(element: ColumnType | undefined): Read {
  const readerOf = readersFor(element)
  return (buffer, start, end) => readArray(new Input(buffer, start, end), readerOf)
}

function oidNamed(name: string): number {
  for (const [oid, info] of BUILT_IN) if (info.name === name || info.alias === name) return oid
  return 0
}

function readersFor(type: ColumnType | undefined): (oid: number) => Read {
  const readers = new Map<number, Read>()
  return (oid) => {
    let read = readers.get(oid)
    if (!read) readers.set(oid, (read = readerFor(type, oid)))
    return read
  }
}

function readerFor(type: ColumnType | undefined, oid: number): Read {
  if (BUILT_IN.has(oid) || !type) return readerOfWire(builtIn.wireType(oid, type))
  switch (type.kind) {
    case 'enum':
      return readUtf8
    case 'domain':
      return readerFor(type.base, 0)
    case 'native':
      return nativeReader(type.name)
    case 'array':
      return arrayReader(elementOf(type).element)
    case 'range': {
      const read = readerFor(type.element, 0)
      return (buffer, start, end) => readRange(new Input(buffer, start, end), read)
    }
    case 'composite':
      return compositeReader(type)
    default:
      return readerOfWire(builtIn.wireType(oidNamed(USUAL_NAMES[type.kind] ?? type.kind), type))
  }
}

function compositeReader({ fields }: ColumnType & { kind: 'composite' }): Read {
  const readers = fields.map(({ type }) => readersFor(type))
  const readerOf = (oid: number, index: number): Read => readers[index]?.(oid) ?? otherFields()
  return (buffer, start, end) => {
    const values = readRecord(new Input(buffer, start, end), readerOf)
    if (values.length !== fields.length) otherFields()
    const object = {}
    fields.forEach(({ name }, i) => setOwn(object, name, values[i]))
    return object
  }
}

function otherFields(): never {
  throw unreadable('has other fields than its declared type; declare them all, in their order')
}

function readerOfWire({ read }: WireType): Read {
  return read ?? cannotRead
}
