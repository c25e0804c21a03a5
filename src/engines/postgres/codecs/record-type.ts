import { checkFields } from '../../../codecs/check/check-value.js'
import { setOwn } from '../../../codecs/json.js'
import { unreadable } from '../../../codecs/misfit.js'
import { quote, Scanner } from './literal.js'
import { Input, orLiteral, type Read, type WireType, writeSized } from './wire-type.js'

/** One attribute of a composite type, as the catalogue gave it. */
export interface Attribute {
  readonly name: string
  readonly oid: number
  readonly type: WireType
}

const staleErrors = new WeakSet<object>()

/** Whether the error may come from a type that has changed since the catalogue was read. */
export function isStaleType(thrown: unknown): boolean {
  return staleErrors.has(thrown as object)
}

/** Marks an error for {@link isStaleType}. */
export function stale<E extends object>(error: E): E {
  staleErrors.add(error)
  return error
}

function changed(): never {
  throw stale(unreadable('is of a composite type that has just changed; run the query again'))
}

/** A composite type, as a plain object keyed by its attributes' names. */
export function compositeType(attributes: readonly Attribute[]): WireType {
  const names = attributes.map(({ name }) => name)

  function toObject(values: readonly unknown[]): object {
    if (values.length !== names.length) changed()
    const object = {}
    names.forEach((name, i) => setOwn(object, name, values[i]))
    return object
  }

  function fieldsOf(value: unknown): Record<string, unknown> {
    try {
      return checkFields(value, names)
    } catch (error) {
      throw stale(error as Error)
    }
  }

  function readerOf(oid: number, index: number): Read {
    const attribute = attributes[index]
    return (attribute?.oid === oid && attribute.type.read) || changed()
  }

  return orLiteral({
    read: attributes.every(({ type }) => type.read)
      ? (buffer, start, end) => toObject(readRecord(new Input(buffer, start, end), readerOf))
      : undefined,
    parse(text) {
      const members = names.length === 0 && text === '()' ? [] : parseRecord(text)
      if (members.length !== names.length) changed()
      return toObject(members.map((m, i) => (m === null ? null : attributes[i]?.type.parse(m))))
    },
    write: attributes.every(({ type }) => type.write)
      ? (value, out) => {
          const fields = fieldsOf(value)
          out.int32(attributes.length)
          return attributes.every(({ name, oid, type }) => {
            out.int32(oid)
            return writeSized(type, fields[name], out)
          })
        }
      : undefined,
    format(value) {
      const fields = fieldsOf(value)
      const members = attributes.map(({ name, type }) =>
        fields[name] === null ? '' : quote(type.format(fields[name])),
      )
      return `(${members.join()})`
    },
  })
}

/** Reads the binary format, in which each field names its type. */
export function readRecord(
  input: Input,
  readerOf: (oid: number, index: number) => Read,
): unknown[] {
  const values = []
  for (let i = 0, count = input.uint32(); i < count; i++) {
    values.push(input.sized(readerOf(input.uint32(), i)))
  }
  return values
}

/** The text of each field, or `null`. */
export function parseRecord(text: string): (string | null)[] {
  const scanner = new Scanner(text, 'record')
  const members = []
  scanner.expect('(')
  do members.push(scanner.member(',)', ''))
  while (scanner.expect(',', ')') === ',')
  return scanner.finish(members)
}
