import { isStaleType } from '../../codecs/index.js'
import { ignore } from '../../../../timing.js'
import type { Cursor, Request } from '../../../driver.js'
import { writeClose } from '../protocol/messages.js'
import { FIRST_USER_OID } from '../../oids.js'
import { HEADER_BYTES } from '../protocol/replies.js'
import { RowSink, type RowDecoder } from '../protocol/rows.js'
import { checkColumns, withNewDecoder } from './results.js'
import { runRequests } from './run.js'
import type { PgSession } from './session.js'
import type { Portal } from './step.js'

const MAX_ROWS = 2 ** 31 - 1

/** Opens a portal, which needs a transaction: outside one, the cursor holds its own. */
export async function openCursor(
  session: PgSession,
  request: Request,
  batchSize: number,
): Promise<Cursor> {
  const portal = { name: session.statements.nextName(), limit: Math.min(batchSize, MAX_ROWS) }
  const ownsTransaction = !session.inTransaction
  if (ownsTransaction) session.begin({})
  try {
    const [first] = await runRequests(session, [request], { portal })
    checkColumns(first!)
    return new PortalCursor(session, request, portal, first!, ownsTransaction)
  } catch (error) {
    if (ownsTransaction) await session.abandonTransaction()
    throw error
  }
}

class PortalCursor implements Cursor {
  readonly #session: PgSession
  readonly #request: Request
  readonly #portal: Portal
  readonly #ownsTransaction: boolean
  #decoder: RowDecoder
  #first: RowSink | undefined
  #open = true
  #reading: Promise<unknown> | undefined

  constructor(session: PgSession, request: Request, portal: Portal, first: RowSink, owns: boolean) {
    this.#session = session
    this.#request = request
    this.#portal = portal
    this.#ownsTransaction = owns
    this.#decoder = first.decoder
    this.#first = first
  }

  read(): Promise<unknown> {
    return (this.#reading = this.#read())
  }

  decode(part: unknown, firstRow: number): unknown[] {
    const { buffer, byteOffset, length } = part as Uint8Array
    const rows: unknown[] = []
    try {
      this.#decoder.decodeAll(Buffer.from(buffer, byteOffset, length), firstRow, rows)
    } catch (thrown) {
      if (isStaleType(thrown)) this.#session.settings.types.forget()
      throw thrown
    }
    return rows
  }

  async close(): Promise<void> {
    await this.#reading?.catch(ignore)
    await this.#finish().catch(ignore)
  }

  async #read(): Promise<Buffer | undefined> {
    if (!this.#open) return undefined
    const sink = this.#first ?? (await this.#fetch())
    this.#first = undefined
    const part = sink.held()
    if (part !== undefined) await this.#checkTypes(part)
    // A failure to commit is reported here, since `close` cannot.
    if (sink.finished || part === undefined) await this.#finish()
    return part
  }

  async #fetch(): Promise<RowSink> {
    const { statement, values } = this.#request
    const sink = new RowSink(this.#decoder, true)
    const exchange = this.#session.open(true)
    exchange.execute(this.#portal.name, this.#portal.limit, sink)
    await this.#session.complete(exchange, statement.sql, values.length > 0)
    return sink
  }

  /** `decode` cannot wait for the catalogue, so a row is tried here if a type could be stale. */
  async #checkTypes(part: Buffer): Promise<void> {
    if (this.#decoder.fields.every(({ oid }) => oid < FIRST_USER_OID)) return
    const tryRow = (decoder: RowDecoder): RowDecoder => {
      try {
        decoder.decode(part, HEADER_BYTES, 0)
      } catch (thrown) {
        // Any other failure is for `decode` to report, with its row's number.
        if (isStaleType(thrown)) throw thrown
      }
      return decoder
    }
    try {
      tryRow(this.#decoder)
    } catch {
      this.#decoder = await withNewDecoder(this.#session, this.#decoder, this.#request, tryRow)
    }
  }

  async #finish(): Promise<void> {
    const session = this.#session
    if (!this.#open) return
    this.#open = false
    if (!session.wire.inTransaction) return
    // What a function in the query wrote is kept, as it would be without a cursor.
    if (this.#ownsTransaction) return session.commit()
    const exchange = session.open(true)
    writeClose(exchange.out, 'P', this.#portal.name)
    await session.complete(exchange, undefined)
  }
}
