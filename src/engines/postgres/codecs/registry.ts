import { baseOf, type ColumnType, type Int64Mode } from '../../../codecs/column-type.js'
import {
  type Codec,
  codecForType,
  encodeByClass,
  type ReadSettings,
} from '../../../codecs/custom.js'
import { unreadable } from '../../../codecs/misfit.js'
import { scalarReader } from '../../../codecs/rows/read-value.js'
import { arrayType } from './array-type.js'
import { BUILT_IN, INT8_OID, TEXT_KINDS, type TypeInfo } from './built-in.js'
import { readCatalogueRow } from './catalogue.js'
import { customType } from './custom-type.js'
import { int8 } from './numbers.js'
import type { Output } from './output.js'
import { multirangeType, rangeType } from './range-type.js'
import { compositeType, parseRecord, readRecord, stale } from './record-type.js'
import { opaque, readUtf8 } from './strings.js'
import { Input, mapDecoded, mapEncoded, type Read, type WireType } from './wire-type.js'

/** Reads one column of a result. */
export interface Decoder {
  /** The format to ask the server for: 0 is text, 1 binary. */
  readonly format: 0 | 1
  /** Never for NULL. Throws for `nameUnreadable`. */
  readonly decode: Read
}

/** Writes one parameter, or one column of a COPY. Both functions throw for `nameMisfit`. */
export interface Encoder {
  /** Appends the binary format alone, as `WireType.write` does. Absent where there is none. */
  readonly writeBinary: WireType['write']
  /** Appends a length and the value, or the length -1 for `null`, and gives the format it used. */
  readonly write: (value: unknown, out: Output) => 0 | 1
}

/** The codecs for one database's types, by OID. The driver fetches what it says is missing. */
export class TypeRegistry {
  /** Goes up at each `forget`. Decoders and encoders of an earlier one may be out of date. */
  generation = 0
  readonly #int64: Int64Mode
  readonly #codecs: readonly Codec[]
  readonly #onJsonText: (() => void) | undefined
  readonly #learnt = new Map<number, TypeInfo>()
  /** Unknown types met inside anonymous records, which no description of a result names. */
  readonly #met = new Set<number>()

  /** `onJsonText` hears of each string that holds JSON text and is sent as a JSON string. */
  constructor(settings: ReadSettings, onJsonText?: () => void) {
    this.#onJsonText = onJsonText
    this.#int64 = settings.int64
    this.#codecs = settings.codecs
  }

  /** The OIDs to run `TYPE_QUERY` for before these can be used. */
  missing(oids: Iterable<number>): number[] {
    return [...new Set([...oids, ...this.#met])].filter((oid) => oid !== 0 && !this.#info(oid))
  }

  /** Takes the rows of `TYPE_QUERY`, in text format. */
  learn(rows: readonly (readonly (string | null)[])[]): void {
    for (const [json] of rows) if (json) this.#learnt.set(...readCatalogueRow(json))
    for (const oid of this.#met) if (!this.#info(oid)) this.#met.delete(oid)
  }

  /** Drops what was learnt, after the schema has changed. */
  forget(): void {
    this.#learnt.clear()
    this.generation++
  }

  /** The type's name in the catalogue, or `'int4[]'` for an array. */
  name(oid: number): string | undefined {
    const info = this.#info(oid)
    return info?.kind === 'array' ? `${this.name(info.inner)}[]` : info?.name
  }

  /** The OID of an array of the type, if there is one. It may itself be missing. */
  arrayOf(oid: number): number | undefined {
    return this.#info(oid)?.arrayOid || undefined
  }

  /** Reads a column of this type as `declared`, or else as raw SQL gives it. */
  decoder(oid: number, declared: ColumnType | undefined): Decoder {
    const { read, parse, prefersText } = this.wireType(oid, declared)
    if (read && !prefersText) return { format: 1, decode: read }
    return { format: 0, decode: (buffer, start, end) => parse(readUtf8(buffer, start, end)) }
  }

  /** Writes checked values for a parameter of this type. For OID 0 it goes by the value alone. */
  encoder(oid: number, declared: ColumnType | undefined): Encoder {
    const { write, format } = this.wireType(oid, declared)
    return {
      writeBinary: write,
      write(value, out) {
        const start = out.length + 4
        out.int32(-1)
        if (value === null) return 1
        const isBinary = write !== undefined && write(value, out)
        if (!isBinary) {
          out.length = start
          out.utf8(format(value))
        }
        out.setInt32(start - 4, out.length - start)
        return isBinary ? 1 : 0
      },
    }
  }

  /** Both formats of a type. `isMember`: it is inside a value, where the checker did not look. */
  wireType(oid: number, declaredType: ColumnType | undefined, isMember = false): WireType {
    const base = baseOf(declaredType)
    // A native type is read as in raw SQL.
    const declared = base?.kind === 'native' && !base.builtIn ? undefined : base
    const info = this.#info(oid)
    if (!info) return declared ? asDeclared(opaque, [], declared) : opaque
    const wire = this.#build(oid, info, declared, isMember)
    if (declared) return wire
    const { name, schema, alias = name } = info
    const codec = codecForType(this.#codecs, name, `${schema}.${name}`, alias)
    if (codec) return customType(wire, codec)
    if (!isMember || !this.#codecs.some((each) => each.class)) return wire
    return mapEncoded(wire, (value) => encodeByClass(this.#codecs, value))
  }

  #info(oid: number): TypeInfo | undefined {
    return BUILT_IN.get(oid) ?? this.#learnt.get(oid)
  }

  #build(
    oid: number,
    info: TypeInfo,
    declared: ColumnType | undefined,
    isMember: boolean,
  ): WireType {
    switch (info.kind) {
      case 'base':
        if (declared) return asDeclared(info.wire, info.gives, declared)
        if (info.gives.includes('json')) return mapEncoded(info.wire, this.#noteJsonText)
        return oid === INT8_OID ? int8(this.#int64) : info.wire
      case 'domain':
        return this.wireType(info.inner, declared, isMember)
      case 'array': {
        const { element, dimensions } = elementOf(declared)
        return arrayType(this.wireType(info.inner, element, isMember), info.inner, dimensions)
      }
      case 'range': {
        const element = declared?.kind === 'range' ? declared.element : undefined
        return rangeType(this.wireType(info.inner, element, !element))
      }
      case 'multirange': {
        const range = elementOf(declared).element
        const element = range?.kind === 'range' ? range.element : undefined
        return multirangeType(this.wireType(info.inner, element, !element))
      }
      case 'composite': {
        const fields = declared?.kind === 'composite' ? declared.fields : []
        return compositeType(
          info.attributes.map(({ name, oid: fieldOid }) => {
            const field = fields.find((each) => each.name === name)
            return { name, oid: fieldOid, type: this.wireType(fieldOid, field?.type, !field) }
          }),
        )
      }
      case 'record':
        return this.#anonymousRecord()
    }
  }

  readonly #noteJsonText = (value: unknown): unknown => {
    if (typeof value === 'string' && /^\s*[[{]/.test(value) && isJson(value)) this.#onJsonText?.()
    return value
  }

  /** `row(1, 'a')`, as an array. Only its binary format tells its fields' types. */
  #anonymousRecord(): WireType {
    const readers = new Map<number, Read>()
    const readerOf = (oid: number): Read => {
      let read = readers.get(oid)
      if (!read) readers.set(oid, (read = this.#fieldReader(oid)))
      return read
    }
    return {
      ...opaque,
      read: (buffer, start, end) => {
        // A first pass notes every unknown type, so that one visit to the catalogue finds them all.
        readRecord(new Input(buffer, start, end), (oid) => {
          if (!readers.has(oid) && !this.#info(oid)) this.#met.add(oid)
          return () => null
        })
        return readRecord(new Input(buffer, start, end), readerOf)
      },
      parse: parseRecord,
    }
  }

  #fieldReader(oid: number): Read {
    const { read } = this.wireType(oid, undefined)
    if (read) return read
    const what = `is an anonymous record with a field of type ${this.name(oid) ?? oid}`
    const error = unreadable(`${what}; cast that field to text`)
    throw this.#info(oid) ? error : stale(error)
  }
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text)
    return true
  } catch {
    return false
  }
}

/** What a declared array holds, below all of its dimensions. */
export function elementOf(type: ColumnType | undefined): {
  element?: ColumnType
  dimensions?: number
} {
  if (type?.kind !== 'array') return {}
  const { element = type.element, dimensions = 0 } = elementOf(type.element)
  return { element, dimensions: dimensions + 1 }
}

/** The server's type need not be the declared one: `sum` of a bigint is a numeric, for one. */
function asDeclared(wire: WireType, gives: readonly string[], declared: ColumnType): WireType {
  if (gives.includes(declared.kind)) return wire
  if (TEXT_KINDS.includes(declared.kind) && gives.includes('json')) {
    return { ...wire, read: undefined, parse: opaque.parse }
  }
  const convert = scalarReader(declared)
  return convert ? mapDecoded(wire, convert) : wire
}
