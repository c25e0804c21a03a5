import { int32At } from '../../codecs/index.js'
import { ignore } from '../../../../timing.js'
import type { LinkReceiver, PgLink } from '../protocol/link.js'
import { encodeCommand } from '../protocol/messages.js'

/** What we use of a PGlite instance. */
export interface Pglite {
  readonly waitReady: Promise<void>
  readonly closed: boolean
  query<Row>(sql: string): Promise<{ rows: Row[] }>
  /** Unlike `execProtocolRaw`, it keeps nothing of the reply afterwards. */
  execProtocol(messages: Uint8Array, options: object): Promise<{ data: Uint8Array }>
  /** Keeps the instance's own `query` and `transaction` waiting meanwhile. */
  _runExclusiveTransaction<T>(work: () => Promise<T>): Promise<T>
  runExclusive<T>(work: () => Promise<T>): Promise<T>
  close(): Promise<void>
}

const SYNC = Uint8Array.of(0x53, 0, 0, 0, 4)
const IDLE = 0x49
const MAY_SET_ENCODING = /client_encoding|\bnames\s+'/i
/** The ParameterStatus message that a server would send. */
const ENCODING_CHANGED = Buffer.from('S\0\0\0\x1aclient_encoding\0other\0')

/**
 * Hands whole exchanges to PGlite, which runs on this thread and cannot wait for more input.
 *
 * PGlite has one session, which the app may use too. So the link takes PGlite's own lock for each
 * exchange and keeps it while a transaction is open: nobody else's statement can land inside.
 */
export class PgliteLink implements PgLink {
  readonly direct = false
  readonly holdsInput = true
  readonly #pglite: Pglite
  readonly #receiver: LinkReceiver
  /** The start of an exchange whose Sync is still to come. */
  #held: Buffer[] = []
  #turn = Promise.resolve()
  #unlock: (() => void) | undefined
  #isDestroyed = false

  constructor(pglite: Pglite, receiver: LinkReceiver) {
    this.#pglite = pglite
    this.#receiver = receiver
  }

  write(bytes: Buffer): void {
    // The caller reuses its buffer.
    this.#held.push(Buffer.from(bytes))
    if (!endsWithSync(bytes)) return
    const exchange = Buffer.concat(this.#held.splice(0))
    this.#inTurn(async () => {
      if (this.#isDestroyed) return
      const reply = await this.#run(exchange)
      if (MAY_SET_ENCODING.test(exchange.toString('latin1'))) await this.#keepEncoding()
      this.#receiver.receive(reply)
    })
  }

  async append(bytes: Buffer): Promise<void> {
    this.write(bytes)
  }

  setPaused(): void {
    // A reply comes whole.
  }

  /** A statement that has begun blocks the thread, so there is never one to stop. */
  async cancel(): Promise<boolean> {
    return true
  }

  keepProcessAlive(): void {
    // PGlite holds no handle.
  }

  /** Resolves once the link has let go of the session. */
  close(): Promise<void> {
    return this.#turn
  }

  /** Rolls back an open transaction, as a server does when a socket is cut. */
  destroy(): void {
    this.#isDestroyed = true
    this.#held = []
    this.#inTurn(async () => {
      if (this.#unlock) await this.#run(Buffer.concat([encodeCommand('rollback'), SYNC]))
    })
  }

  /** A server reports a change of encoding, which would garble text. PGlite has to be asked. */
  async #keepEncoding(): Promise<void> {
    const commands = [
      "select 'wrong encoding' where pg_catalog.pg_client_encoding() <> 'UTF8'",
      "set client_encoding = 'UTF8'",
    ]
    const answer = await this.#run(Buffer.concat([...commands.map(encodeCommand), SYNC]))
    if (answer.includes('wrong encoding')) this.#receiver.receive(ENCODING_CHANGED)
  }

  #inTurn(step: () => Promise<void>): void {
    this.#turn = this.#turn.then(step).catch((cause: unknown) => {
      this.#letGo()
      this.#receiver.lost(cause)
    })
  }

  async #run(exchange: Uint8Array): Promise<Buffer> {
    const pglite = this.#pglite
    if (this.#unlock === undefined) {
      await new Promise<void>((locked) => {
        const hold = (): Promise<void> =>
          new Promise((unlock) => {
            this.#unlock = unlock
            locked()
          })
        pglite._runExclusiveTransaction(hold).catch(ignore)
      })
      // The caller gave up while the app held the lock, and has been told that nothing more runs.
      if (this.#isDestroyed) throw new Error('The link was closed')
    }
    if (pglite.closed) throw new Error('PGlite is closed')
    const { data: reply } = await pglite.runExclusive(() =>
      pglite.execProtocol(exchange, { throwOnError: false }),
    )
    if (reply.at(-1) === IDLE) this.#letGo()
    return Buffer.from(reply.buffer, reply.byteOffset, reply.length)
  }

  #letGo(): void {
    this.#unlock?.()
    this.#unlock = undefined
  }
}

/** `bytes` holds whole messages. */
function endsWithSync(bytes: Buffer): boolean {
  let lastType: number | undefined
  for (let at = 0; at < bytes.length; at += 1 + int32At(bytes, at + 1)) lastType = bytes[at]
  return lastType === SYNC[0]
}
