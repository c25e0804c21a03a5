import type { Statement } from '../../../../builder/tree/statement.js'
import { Output } from '../../codecs/index.js'
import { DbError } from '../../../../errors.js'
import { treesOf } from '../../../../sql/brackets.js'
import { nameOf } from '../../../../sql/quoting.js'
import { tokensOf } from '../../../../sql/tokens.js'
import { lexical } from '../../dialect/lexical.js'
import { endOfTurn, ignore } from '../../../../timing.js'
import { COPY_MESSAGE_BYTES, writeCopyData, writeCopyEnd } from '../protocol/messages.js'
import { readRowCount, type ServerError } from '../protocol/replies.js'
import { refusal, rowOfCopy } from '../protocol/server-error.js'
import type { PgSession } from '../statements/session.js'
import { CopyInput } from './copy-input.js'

type Source = AsyncIterator<unknown> | Iterator<unknown>

/** How much is gathered before it is sent, or handed to the app. */
const CHUNK_BYTES = 64 * 1024

/** As `Connection.copyFrom`. The source is not touched unless the server takes the statement. */
export async function copyFrom(
  session: PgSession,
  statement: Statement,
  source: Source,
): Promise<number> {
  const { sql } = statement
  checkForm(sql, 'copyFrom', 'FROM STDIN')
  if (!session.facts.takesCopyData) {
    const message =
      'COPY FROM STDIN would kill a PGlite behind a socket. Use executeMany, or open PGlite in ' +
      "this process with connect('pglite:DIR')."
    throw new DbError('UNSUPPORTED', message, { sql })
  }
  // Once a deferred BEGIN is sent, the session does not count it until the server has answered.
  const { wire, cancels, inTransaction } = session
  const exchange = session.open(false)
  const input = new CopyInput(sql)
  let rowCount = 0
  // Ends the current wait, since neither a silent source nor a waiting server ends it by itself.
  let wake: (step?: undefined) => void = ignore
  const halt = (): void => wake()
  const isHalted = (): boolean => !!(exchange.error ?? wire.broken) || cancels !== session.cancels
  exchange.copies = true
  exchange.onError = session.onCancel = halt
  exchange.query(sql, [], {
    copyBegan: halt,
    complete: (buffer, start, end) => (rowCount = readRowCount(buffer, start, end)),
  })
  session.untouched = false
  wire.streaming = {}
  const answered = session.send(exchange)
  answered.catch(halt)

  let failure: { readonly thrown: unknown } | undefined
  try {
    if (!wire.link.holdsInput) await new Promise((resolve) => (wake = resolve))
    while (!isHalted()) {
      const step = await new Promise<IteratorResult<unknown> | undefined>((resolve, reject) => {
        wake = resolve
        Promise.resolve(source.next()).then(resolve, reject)
      })
      if (step === undefined) break
      const bytes = step.done ? input.end() : input.bytesOf(step.value)
      for (let at = 0; at < bytes.length && !isHalted(); at += COPY_MESSAGE_BYTES) {
        writeCopyData(exchange.out, bytes.subarray(at, at + COPY_MESSAGE_BYTES))
        if (exchange.out.length < CHUNK_BYTES) continue
        await wire.sendMore(exchange)
        // A socket that takes all at once never lets a reply or a timer through.
        await endOfTurn()
      }
      if (step.done) break
    }
  } catch (thrown) {
    failure = { thrown }
  }
  session.onCancel = undefined
  const failed = failure !== undefined || isHalted()
  writeCopyEnd(exchange.out, failed ? 'stopped by the client' : undefined)
  if (!failed && inTransaction) session.witness.ask(exchange)
  wire.sendRest(exchange)
  const { error } = await answered
  if (failure !== undefined) throw failure.thrown
  session.checkConfirmed(exchange, cancels !== session.cancels)
  if (error !== undefined) throw copyRefusal(error, sql)
  return rowCount
}

function copyRefusal(error: ServerError, sql: string): DbError {
  const trees = treesOf(sql, lexical)
  const table = trees[trees.findIndex(({ text }) => text === '()' || text === 'FROM') - 1]!
  return refusal(error, sql, true, rowOfCopy(error, nameOf(sql, table, lexical)))
}

/** As `Connection.copyTo`. If `write` rejects, the rest is dropped, and that error is thrown. */
export async function copyTo(
  session: PgSession,
  { sql }: Statement,
  write: (chunk: Uint8Array) => Promise<void> | undefined,
): Promise<number> {
  checkForm(sql, 'copyTo', 'TO STDOUT')
  const { wire, cancels } = session
  const exchange = session.open(false)
  let rowCount = 0
  let gathered = new Output(CHUNK_BYTES)
  let failure: { readonly thrown: unknown } | undefined
  let writing: Promise<void> | undefined
  const isDropping = (): boolean => failure !== undefined || cancels !== session.cancels
  const resume = (): void => wire.link.setPaused(false)
  const handOver = (): void => {
    const pending = write(gathered.buffer.subarray(0, gathered.length))
    gathered = new Output(CHUNK_BYTES)
    if (pending === undefined) return
    wire.link.setPaused(true)
    const written: Promise<void> = pending
      .catch((thrown: unknown) => void (failure ??= { thrown }))
      .then(() => (writing === written ? resume() : undefined))
    writing = written
  }
  exchange.copies = true
  exchange.query(sql, [], {
    copyData(buffer, start, end) {
      if (isDropping()) return
      if (gathered.length > 0 && gathered.length + end - start > CHUNK_BYTES) handOver()
      gathered.bytes(buffer.subarray(start, end))
    },
    complete: (buffer, start, end) => (rowCount = readRowCount(buffer, start, end)),
  })
  session.untouched = false
  session.onCancel = resume
  try {
    await session.complete(exchange, sql)
    if (gathered.length > 0 && !isDropping()) handOver()
  } finally {
    writing = session.onCancel = undefined
    resume()
  }
  if (failure !== undefined) throw failure.thrown
  session.checkNotCancelled(cancels)
  return rowCount
}

/** Any other statement would leave the two sides waiting for each other. */
function checkForm(sql: string, method: string, direction: string): void {
  const outer = treesOf(sql, lexical).map(({ text }) => text)
  const at = outer.findIndex((text) => text === 'FROM' || text === 'TO')
  if (outer[0] !== 'COPY' || outer.slice(at, at + 2).join(' ') !== direction) {
    throw new DbError('BAD_QUERY', `${method} takes a COPY ... ${direction} statement.`, { sql })
  }
  const tokens = tokensOf(sql, lexical).map(({ text }) => text)
  const changes = (text: string, at: number): boolean =>
    /^(?:INSERT|UPDATE|DELETE|MERGE)$/.test(text) && /^[()]$/.test(tokens[at - 1]!)
  if (method === 'copyTo' && tokens.some(changes)) {
    const message = 'copyTo only reads, since leaving it early would leave a change half done.'
    throw new DbError('BAD_QUERY', message, { sql })
  }
}
