import { valueChecker } from '../../codecs/check/check-value.js'
import { baseOf, type ColumnType } from '../../codecs/column-type.js'
import { isBytes, isDate } from '../../codecs/realm.js'
import { microsecondsOf, timestampOf } from '../../codecs/timestamp.js'
import { DbError } from '../../errors.js'
import { fnv1a } from '../tree/derived-name.js'
import type { Expression, Node, OrderNode } from '../tree/node.js'

// A cursor holds the last row's sort keys as JSON, after a checksum of them and of the order. That
// catches damage and mix-ups, but it is no secret and no signature: a client can read a cursor, and
// can make one that starts anywhere among the rows that the query gives.

function toBase64Url(bytes: Uint8Array): string {
  const text = Array.from(bytes, (byte) => String.fromCharCode(byte)).join('')
  return btoa(text).replaceAll('+', '-').replaceAll('/', '_').replaceAll('=', '')
}

function fromBase64Url(text: string): Uint8Array {
  const plain = atob(text.replaceAll('-', '+').replaceAll('_', '/'))
  return Uint8Array.from(plain, (character) => character.charCodeAt(0))
}

/** A value as JSON that loses nothing: text behind a letter that tells its kind. */
function toPlain(value: unknown): unknown {
  if (value === null || typeof value === 'boolean') return value
  if (typeof value === 'string') return `s${value}`
  if (typeof value === 'number') return `n${value}`
  if (typeof value === 'bigint') return `i${value}`
  if (isDate(value)) return `t${value.getTime()}:${microsecondsOf(value)}`
  if (isBytes(value)) return `b${toBase64Url(value)}`
  if (Array.isArray(value)) return value.map(toPlain)
  const cure = 'sort by text, a number, a boolean, bytes, a date or a time'
  throw new DbError(
    'UNSUPPORTED',
    `paginate() cannot put a sort key of this type in a cursor: ${cure}`,
  )
}

function fromPlain(plain: unknown): unknown {
  if (Array.isArray(plain)) return plain.map(fromPlain)
  if (typeof plain !== 'string') return plain
  const text = plain.slice(1)
  if (plain.startsWith('n')) return Number(text)
  if (plain.startsWith('i')) return BigInt(text)
  if (plain.startsWith('b')) return fromBase64Url(text)
  if (!plain.startsWith('t')) return text
  const [time = NaN, microseconds = 0] = text.split(':').map(Number)
  return timestampOf(time, Math.abs(Math.trunc(microseconds)) % 1000)
}

/** What tells one sort key from another, the same in every process. */
function outline(node: Node): unknown {
  if (node.kind === 'column') return [node.source?.name, node.name]
  if (node.kind === 'order') return [outline(node.by), node.descending, node.nulls]
  if (node.kind === 'in') return [node.negated, outline(node.left)]
  if (node.kind === 'bound' || node.kind === 'literal') {
    // An object, such as the time of a request, may differ from page to page.
    const value: unknown = node.value
    return 'param' in node && node.param !== undefined
      ? [node.param]
      : typeof value === 'object' || String(value as string)
  }
  if ('query' in node && node.query.kind === 'select') {
    return node.query.projection.items.map((item) => outline(item.node))
  }
  if (!('args' in node)) return node.kind
  const name =
    node.kind === 'operator' ? [node.operator, node.detail] : 'strings' in node && node.strings
  const call = node.kind === 'aggregate' && typeof node.name === 'string' && node.name
  return [node.kind, name || call, node.args.map(outline)]
}

/** Writes and reads the cursors of one order. */
export class Cursors {
  readonly #order: string
  readonly #keys: readonly Expression[]

  /** `keys` are the terms' values as they are read and bound. */
  constructor(order: readonly OrderNode[], keys: readonly Expression[]) {
    this.#order = JSON.stringify(order.map(outline))
    this.#keys = keys
  }

  /** The cursor that starts after the row with these keys. */
  write(values: readonly unknown[]): string {
    const json = JSON.stringify(values.map(toPlain))
    return toBase64Url(new TextEncoder().encode(fnv1a(this.#order + json) + json))
  }

  /** The keys in `cursor`. Throws `BAD_PARAMETER` unless {@link write} would give that very text. */
  read(cursor: unknown): unknown[] {
    try {
      const json = new TextDecoder().decode(fromBase64Url(cursor as string)).slice(8)
      const values = (JSON.parse(json) as unknown[]).map(fromPlain)
      if (values.length === this.#keys.length && this.write(values) === cursor) {
        this.#keys.forEach((key, i) => {
          const type = boundType(key, values[i])
          valueChecker({ type, stored: false, label: 'after', column: undefined }, [])(values[i])
        })
        return values
      }
    } catch {
      // Whatever is wrong with it, the answer is the same.
    }
    throw new DbError(
      'BAD_PARAMETER',
      'The cursor is damaged, or was made for another order: pass `next` as it was given, or start again without one',
    )
  }
}

/** The type to bind a key's value as. Some engines store infinities and NaN, which no type takes. */
export function boundType({ type }: Expression, value: unknown): ColumnType | undefined {
  const kind = baseOf(type)?.kind
  const isUnusual =
    (kind === 'double' && typeof value === 'number' && !Number.isFinite(value)) ||
    (kind === 'timestamp' && isDate(value) && Math.abs(value.getUTCFullYear() - 5000) >= 5000) ||
    ((kind === 'date' || kind === 'decimal') && /^(-?infinity|nan)$/i.test(value as string))
  return isUnusual ? undefined : type
}
