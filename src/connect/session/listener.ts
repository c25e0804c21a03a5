import type { Connection, Driver, Notifications } from '../../engines/driver.js'
import { lacksNotifications } from '../../engines/lacking.js'
import { amend, DbError, hookFailed } from '../../errors.js'
import { Dialer } from '../../pool/dialer.js'
import type { PooledConnection } from '../../pool/pooled-connection.js'
import { closedError } from '../../pool/errors.js'
import { clearInterval, ignore, setInterval, sleep } from '../../timing.js'
import { Mutex } from '../../txn/mutex.js'
import type { Runtime } from '../run/runtime.js'
import type { ListenOptions, Subscription } from '../api/session.js'
import { callHook } from '../config/warn.js'

// A listening connection is otherwise silent, so only a ping can tell that its link has died.
const HEARTBEAT_MS = 5000
const RETRY_MS = 50

interface Subscriber extends ListenOptions {
  readonly handler: (payload: string) => unknown
}

/** Keeps one connection, outside the pool, listening for as long as anyone is subscribed. */
export class Listener {
  readonly #runtime: Runtime
  readonly #dialer: Dialer
  readonly #channels = new Map<string, Set<Subscriber>>()
  // Subscribing, leaving and reconnecting each change what the connection listens to.
  readonly #turns = new Mutex()
  /** Subscribers who have not yet been told that the connection was lost. */
  readonly #missed = new Set<Subscriber>()
  #pooled: PooledConnection | undefined
  #heartbeat: NodeJS.Timeout | undefined
  #isRecovering = false
  #closed = false

  constructor(runtime: Runtime, driver: Driver) {
    this.#runtime = runtime
    this.#dialer = new Dialer(driver, runtime.primary.config, (pooled) => this.#onBroken(pooled))
  }

  /** Resolves once the server is listening. */
  async subscribe(channel: string, subscriber: Subscriber): Promise<Subscription> {
    await this.#inTurn(async () => {
      const pooled = await this.#connect()
      const subscribers = this.#channels.get(channel) ?? new Set()
      await pooled.call((connection) => notificationsOf(connection).listen(channel))
      // A loss that came with the reply found nobody to reconnect for.
      if (pooled.connection.broken) throw amend(pooled.connection.broken, {})
      this.#channels.set(channel, subscribers.add(subscriber))
    })
    const close = (): Promise<void> => this.#unsubscribe(channel, subscriber)
    return { close, [Symbol.asyncDispose]: close }
  }

  /** Ends every subscription and the connection. */
  async close(): Promise<void> {
    this.#closed = true
    this.#dialer.stop()
    this.#channels.clear()
    await this.#disconnect()
  }

  async #unsubscribe(channel: string, subscriber: Subscriber): Promise<void> {
    this.#missed.delete(subscriber)
    if (!this.#channels.get(channel)?.delete(subscriber)) return
    await this.#inTurn(async () => {
      if (this.#channels.get(channel)?.size !== 0) return
      this.#channels.delete(channel)
      await this.#pooled?.call((connection) => notificationsOf(connection).unlisten(channel))
    }).catch(ignore)
  }

  async #inTurn(work: () => Promise<void>): Promise<void> {
    await this.#turns.take()
    try {
      await work()
    } finally {
      if (this.#channels.size === 0) await this.#disconnect()
      this.#turns.give()
    }
  }

  async #connect(): Promise<PooledConnection> {
    if (this.#closed) throw closedError()
    if (this.#pooled) return this.#pooled
    // The timer also keeps the process alive between attempts to connect.
    this.#heartbeat ??= setInterval(() => void this.#ping(), HEARTBEAT_MS)
    const pooled = await this.#dialer.dial()
    if (pooled instanceof DbError) throw pooled
    try {
      const notifications = notificationsOf(pooled.connection)
      notifications.receive((channel, payload) => this.#deliver(channel, payload))
      for (const channel of this.#channels.keys()) {
        await pooled.call(() => notifications.listen(channel))
      }
      if (pooled.connection.broken) throw pooled.connection.broken
      if (this.#closed) throw closedError()
    } catch (error) {
      await pooled.end()
      throw error
    }
    this.#pooled = pooled
    this.#reportGap()
    return pooled
  }

  async #disconnect(): Promise<void> {
    clearInterval(this.#heartbeat)
    const pooled = this.#pooled
    this.#heartbeat = this.#pooled = undefined
    await pooled?.end()
  }

  async #ping(): Promise<void> {
    const pooled = this.#pooled
    if (!pooled) return
    await this.#inTurn(() => pooled.callWithin(HEARTBEAT_MS, (c) => c.ping())).catch(() => {
      this.#onBroken(pooled)
    })
  }

  #onBroken(pooled: PooledConnection): void {
    if (pooled !== this.#pooled) return
    this.#pooled = undefined
    void pooled.end()
    for (const subscribers of this.#channels.values()) {
      for (const subscriber of subscribers) this.#missed.add(subscriber)
    }
    if (!this.#isRecovering) void this.#recover()
  }

  async #recover(): Promise<void> {
    this.#isRecovering = true
    while (!this.#pooled && this.#channels.size > 0) {
      await this.#inTurn(async () => void (await this.#connect())).catch(() => sleep(RETRY_MS))
    }
    this.#isRecovering = false
  }

  #reportGap(): void {
    for (const { onGap } of this.#missed) {
      if (onGap) this.#call('onGap', onGap, undefined)
      else {
        const message =
          'The listening connection was lost and is back. Notifications sent in between are gone; ' +
          'give listen() an onGap function to catch up.'
        this.#runtime.config.warn({ code: 'NOTIFICATIONS_MISSED', message })
      }
    }
    this.#missed.clear()
  }

  #deliver(channel: string, payload: string): void {
    for (const { handler } of this.#channels.get(channel) ?? []) {
      this.#call('listen', handler, payload)
    }
  }

  #call<Argument>(name: string, hook: (argument: Argument) => unknown, argument: Argument): void {
    const { context, config } = this.#runtime
    const onFailure = (thrown: unknown): void => config.warn(hookFailed(name, thrown))
    context.run(undefined, () => callHook(hook, argument, onFailure))
  }
}

/** Throws `UNSUPPORTED` where the engine has none. */
export function notificationsOf({ notifications, server }: Connection): Notifications {
  if (notifications) return notifications
  throw lacksNotifications(server.engine)
}
