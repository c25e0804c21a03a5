import { Buffer } from 'node:buffer'
import type { LexicalRules } from './rules.js'
import { decodeScript, unfinishedBytes } from './script-bytes.js'
import { ScriptSplitter, type ScriptStatement } from './split-script.js'

/** A statement of a script that comes as a stream. */
export interface StreamedStatement extends Omit<ScriptStatement, 'copyData'> {
  /** The rows of a `COPY ... FROM STDIN`. They must be read before the next statement is asked for. */
  readonly copyData?: AsyncIterator<string>
}

/** Gives a stream's next chunk, or `undefined` at its end. */
type ReadChunk = () => Promise<string | Uint8Array | undefined>

/**
 * Gives the statements of a stream as they arrive, and reads no further until the next is wanted.
 * Chunks may be cut anywhere, even inside a character. It fails as `splitScript` does.
 */
export async function* streamScript(
  read: ReadChunk,
  rules: LexicalRules,
): AsyncGenerator<StreamedStatement, void> {
  const splitter = new ScriptSplitter(rules)
  const parts = wholeCharacters(read)
  const readMore = async (): Promise<void> => {
    const part = await parts.next()
    if (part.done) splitter.finish()
    else splitter.append(part.value)
  }
  async function* rows(): AsyncGenerator<string, void> {
    for (yield splitter.nextRows(); splitter.isInRows; yield splitter.nextRows()) await readMore()
  }
  for (;;) {
    const statement = splitter.nextStatement()
    if (statement) {
      const { sql, line } = statement
      yield splitter.isInRows ? { sql, line, copyData: rows() } : { sql, line }
    } else if (splitter.isFinished) return
    else await readMore()
  }
}

/** The chunks as text, with the start of a character that was cut held back until its rest comes. */
async function* wholeCharacters(read: ReadChunk): AsyncGenerator<string, void> {
  let heldBytes: Uint8Array = new Uint8Array()
  let heldText = ''
  for (let chunk; (chunk = await read()) !== undefined;) {
    if (typeof chunk === 'string') {
      const text = heldText + decodeScript(heldBytes) + chunk
      heldBytes = new Uint8Array()
      heldText = /[\ud800-\udbff]/.test(text.slice(-1)) ? text.slice(-1) : ''
      yield text.slice(0, text.length - heldText.length)
    } else {
      const bytes = heldBytes.length > 0 ? Buffer.concat([heldBytes, chunk]) : chunk
      const end = bytes.length - unfinishedBytes(bytes)
      const text = heldText + decodeScript(bytes.subarray(0, end))
      // A copy, since the stream may use its buffer again.
      heldBytes = Uint8Array.from(bytes.subarray(end))
      heldText = ''
      yield text
    }
  }
  yield heldText + decodeScript(heldBytes)
}
