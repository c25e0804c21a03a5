import { kindOf } from '../../../../codecs/misfit.js'
import { isBytes } from '../../../../codecs/realm.js'
import { checkText } from '../../../../codecs/text.js'
import { DbError } from '../../../../errors.js'
import { treesOf } from '../../../../sql/brackets.js'
import { unquote } from '../../../../sql/quoting.js'
import { lexical } from '../../dialect/lexical.js'

const BYTE_ORDER_MARK = Buffer.from('\uFEFF')
const NOTHING = Buffer.alloc(0)

/** Turns the chunks of a COPY's source into bytes, wherever the source has cut them. */
export class CopyInput {
  /** The first half of a surrogate pair, with which the last string ended. */
  #halfPair = ''
  /** The data so far, for as long as it could be the start of a byte order mark. */
  #start: Buffer | undefined

  constructor(sql: string) {
    this.#start = readsUtf8Csv(sql) ? NOTHING : undefined
  }

  /** The bytes to send for a chunk. Throws for one that is neither bytes nor storable text. */
  bytesOf(chunk: unknown): Uint8Array {
    if (typeof chunk === 'string') {
      const text = this.#halfPair + chunk
      this.#halfPair = (text.charCodeAt(text.length - 1) & 0xfc00) === 0xd800 ? text.slice(-1) : ''
      const whole = text.slice(0, text.length - this.#halfPair.length)
      return this.#withoutMark(Buffer.from(checkText(whole)))
    }
    checkText(this.#halfPair)
    if (isBytes(chunk)) return this.#withoutMark(chunk)
    const message = `copyFrom takes strings and bytes, not ${kindOf(chunk)}. For rows, use executeMany.`
    throw new DbError('BAD_PARAMETER', message)
  }

  /** The bytes that were still held back when the source ended. */
  end(): Uint8Array {
    checkText(this.#halfPair)
    return this.#start ?? NOTHING
  }

  #withoutMark(bytes: Uint8Array): Uint8Array {
    if (this.#start === undefined) return bytes
    const start = Buffer.concat([this.#start, bytes])
    const { length } = BYTE_ORDER_MARK
    const isMark = BYTE_ORDER_MARK.subarray(0, start.length).equals(start.subarray(0, length))
    this.#start = isMark && start.length < length ? start : undefined
    return isMark ? start.subarray(length) : start
  }
}

/** Spreadsheets start such a file with a mark. In any other format or encoding, those bytes are data. */
function readsUtf8Csv(sql: string): boolean {
  const trees = treesOf(sql, lexical)
  const rest = trees.slice(trees.findIndex(({ text }) => text === 'STDIN') + 1)
  const where = rest.findIndex(({ text }) => text === 'WHERE')
  const words = (where < 0 ? rest : rest.slice(0, where))
    .flatMap((tree) => tree.inner ?? tree)
    .map(({ start, end }) => unquote(sql.slice(start, end)).toUpperCase())
  const at = words.indexOf('ENCODING')
  return words.includes('CSV') && (at < 0 || /^(?:UTF-?8|UNICODE)$/.test(words[at + 1] ?? ''))
}
