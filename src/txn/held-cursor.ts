import type { Cursor, Request } from '../engines/driver.js'
import { DbError } from '../errors.js'
import type { Interrupt } from '../pool/interrupt.js'
import { pauseIfDue } from '../timing.js'
import { CallStack } from './call-stack.js'
import type { OpenCursor } from './held-connection.js'
import { asTransaction, type TransactionScope } from './transaction-scope.js'
import { borrowScope } from './with-connection.js'
import { Scope, scopeClosedError } from './scope.js'
import { Spool } from './spool.js'
import type { Target } from './target.js'

/**
 * A cursor that is never in anyone's way. When its connection is needed for something that cannot
 * run beside it, the rest of its result is read into a spool and served from there.
 */
export class HeldCursor implements OpenCursor {
  /** The scope that it cannot outlive. */
  readonly owner: Scope
  /** Whether other calls can be made on the connection between its reads. */
  readonly interleaves: boolean
  /** It borrowed the connection for itself, and gives it back as soon as it can. */
  readonly isBorrowed: boolean

  /** Where it was opened: its owner, or a load there. The engine drops it if that is undone. */
  readonly #host: Scope
  readonly #cursor: Cursor
  readonly #interrupt: Interrupt | undefined
  #spool: Spool | undefined
  #failure: { readonly error: unknown } | undefined
  #rowsRead = 0

  /** Opens a cursor. Whoever gets one must `close` it. */
  static async open(
    target: Target,
    request: Request,
    batchSize: number,
    interrupt: Interrupt | undefined,
  ): Promise<HeldCursor> {
    const borrowed = !target.scope
    const owner = target.scope ?? (await borrowScope(target.pool, interrupt))
    try {
      const host = await takeTurn(owner, interrupt)
      try {
        return await host.send(
          async (connection) => {
            const cursor = await connection.openCursor(request, batchSize)
            const interleaves = owner.depth > 0 && connection.server.interleavedCursors
            return new HeldCursor(owner, cursor, { host, interleaves, borrowed, interrupt })
          },
          interrupt,
          false,
        )
      } finally {
        host.turns.give()
      }
    } catch (error) {
      if (borrowed) owner.held.release()
      throw error
    }
  }

  private constructor(
    owner: Scope,
    cursor: Cursor,
    how: { host: Scope; interleaves: boolean; borrowed: boolean; interrupt: Interrupt | undefined },
  ) {
    this.owner = owner
    this.interleaves = how.interleaves
    this.#host = how.host
    this.#cursor = cursor
    this.#interrupt = how.interrupt
    this.isBorrowed = how.borrowed
    const { held } = owner
    held.cursors.add(this)
    if (!how.borrowed) return
    // The loop that reads this stream may itself be among those who wait for the pool.
    held.pooled.reclaim = () => void this.#withLock(() => this.spool(() => held.pool.waiting > 0))
    held.pooled.onRevoked = (reason) => void this.close(reason)
    held.pool.attend()
  }

  /** The next rows, or `undefined` at the end. */
  async read(): Promise<unknown[] | undefined> {
    await pauseIfDue()
    const part = await this.#withLock(() => this.#nextPart())
    if (this.#failure) throw this.#failure.error
    const home = this.#home
    if (!this.isBorrowed && (home.state === 'committed' || home.state === 'rolled back')) {
      throw scopeClosedError(home)
    }
    if (part === undefined) return undefined
    const rows = this.#cursor.decode(part, this.#rowsRead)
    this.#rowsRead += rows.length
    return rows
  }

  /** Frees the connection and the spool. Later reads throw `reason`. Never rejects. */
  async close(reason: unknown = scopeClosedError(this.owner)): Promise<void> {
    this.#failure ??= { error: reason }
    await this.#withLock(() => this.#leaveEngine())
    await this.#spool?.close()
  }

  /**
   * With the lock held: reads the rest of the result, for as long as someone wants the connection.
   * A failure is kept for the stream's reader.
   */
  async spool(isWanted: () => boolean): Promise<void> {
    if (!this.#isLive) return
    this.#spool ??= new Spool(() => {
      const message =
        'The rest of a large stream went to a temporary file, because its connection was needed ' +
        'for another statement. To avoid that, give the stream a connection of its own.'
      this.owner.held.pool.config.warn({ code: 'STREAM_SPOOLED', message })
    })
    try {
      for (let part; isWanted() && (part = await this.#readLive()) !== undefined;) {
        await this.#spool.add(part)
        await pauseIfDue()
      }
    } catch (error) {
      this.#failure ??= { error }
      await this.#leaveEngine()
    }
  }

  /** With the lock held: closes it because its scope is ending. */
  async orphan(): Promise<void> {
    this.#failure ??= { error: scopeClosedError(this.owner) }
    await this.#leaveEngine()
  }

  get #isLive(): boolean {
    return this.owner.held.cursors.has(this)
  }

  get #home(): Scope {
    return this.#host.state === 'committed' ? this.owner : this.#host
  }

  async #withLock<T>(work: () => T | Promise<T>): Promise<T> {
    const { lock } = this.owner.held
    await lock.take()
    try {
      return await work()
    } finally {
      lock.give()
    }
  }

  async #nextPart(): Promise<unknown> {
    if (this.#failure) return undefined
    return (await this.#spool?.take()) ?? (this.#isLive ? this.#readLive() : undefined)
  }

  async #readLive(): Promise<unknown> {
    if (this.#failure) throw this.#failure.error
    const home = this.#home
    home.assertUsable()
    const transaction = this.interleaves ? asTransaction(home) : undefined
    const scope = transaction && (await makeWay(transaction))
    let part: unknown
    home.held.reader = home
    try {
      part = await home.call(() => this.#cursor.read(), this.#interrupt)
    } catch (error) {
      // The engine lays the failure on whichever savepoint is open.
      if (error instanceof DbError && error.sqlState !== undefined) scope?.markFailed(error)
      throw error
    } finally {
      home.held.reader = undefined
    }
    if (part === undefined) await this.#leaveEngine()
    return part
  }

  async #leaveEngine(): Promise<void> {
    const { held } = this.owner
    if (!held.cursors.delete(this)) return
    if (!held.released) await held.pooled.callToEnd(() => this.#cursor.close())
    if (this.isBorrowed) held.release()
    else if (!held.released) {
      asTransaction(this.owner)?.transaction.loseIfEnded(held.pooled.connection)
    }
  }
}

/**
 * With the lock held: the scope in which a cursor of `scope` can be read now. An engine may refuse
 * everything while a savepoint stands failed, so one that can never commit is undone there first.
 */
async function makeWay(scope: TransactionScope): Promise<TransactionScope> {
  const child = asTransaction(scope.child)
  if (!child?.isOnEngine) return scope
  if (!child.isDoomed) return makeWay(child)
  await child.undoOnEngine()
  return scope
}

/** Takes a turn in `scope`, or else in a load there that may be waiting for this very stream. */
async function takeTurn(scope: Scope, interrupt: Interrupt | undefined): Promise<Scope> {
  const loadRole = scope.turns.asyncLoads > 0 ? new CallStack(scope).loadRole : undefined
  const load = await scope.enter(interrupt, { loadRole })
  return load instanceof Scope ? takeTurn(load, interrupt) : scope
}
