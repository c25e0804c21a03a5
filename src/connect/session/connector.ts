import type { Slot } from '../../builder/tree/statement.js'
import { valueChecker } from '../../codecs/check/check-value.js'
import { JsonText } from '../../codecs/json.js'
import type { Driver, Engine, MaybePromise } from '../../engines/driver.js'
import { DbError } from '../../errors.js'
import { closedError } from '../../pool/errors.js'
import type { Limits } from '../../pool/interrupt.js'
import type { Pool } from '../../pool/pool.js'
import type { PoolStats } from '../../pool/settings.js'
import { withReserved } from '../../txn/with-connection.js'
import type { Scope } from '../../txn/scope.js'
import { begin } from './begin.js'
import { checkOptions } from '../config/call-options.js'
import { Listener, notificationsOf } from './listener.js'
import { ReplicaRouter } from './replicas.js'
import { READS, routerTo, type Router, type Runtime } from '../run/runtime.js'
import type {
  BeginOptions,
  Connector,
  ListenOptions,
  Session,
  Subscription,
} from '../api/session.js'
import { BaseSession, bounded, requireFunction, ScopeSession } from './base-session.js'
import type { Target } from '../../txn/target.js'

const DEFAULT_CLOSE_TIMEOUT_MS = 10_000

/** The Connector that `connect` gives. */
export class OpenConnector extends BaseSession implements Record<keyof Connector, unknown> {
  readonly replica: BaseSession
  readonly #runtime: Runtime
  readonly #router: Router
  readonly #replicaPools: readonly Pool[]
  readonly #listener: Listener
  #closing: Promise<void> | undefined

  constructor(runtime: Runtime, driver: Driver, replicaPools: readonly Pool[]) {
    const { context, primary } = runtime
    const locate = (): MaybePromise<Target> => {
      const scope = context.scopeForConnector()
      return scope instanceof Promise ? scope.then((found) => found ?? primary) : (scope ?? primary)
    }
    const router = routerTo(runtime, locate, primary)
    super(router)
    this.#runtime = runtime
    this.#router = router
    this.#replicaPools = replicaPools
    this.#listener = new Listener(runtime, driver)
    this.replica = new BaseSession(new ReplicaRouter(runtime, replicaPools))
  }

  get dialect(): Engine {
    return this.#runtime.primary.server.engine
  }

  begin(options?: BeginOptions): Promise<unknown> {
    return bounded(undefined, 'begin', () => {
      checkOptions(options, 'begin')
      return this.#router.route((target) => begin(this.#runtime, target, options ?? {}))
    })
  }

  withConnection(fn: (connection: Session) => unknown): Promise<unknown> {
    const run = (scope: Scope): unknown => runInScope(this.#runtime, scope, fn)
    return bounded(undefined, 'query', () => {
      requireFunction(fn, 'withConnection')
      return this.#router.route((target) => {
        if (!target.scope) return withReserved(target.pool, run)
        if (target.depth === 0) return run(target.scope)
        const message =
          'withConnection cannot reset a session in the middle of a transaction. Use the ' +
          'transaction itself, which is one connection, or step out with db.detached().'
        throw new DbError('BAD_QUERY', message)
      })
    })
  }

  detached<T>(fn: () => T): T {
    requireFunction(fn, 'detached')
    return this.#runtime.context.run(undefined, fn)
  }

  compile(query: unknown, params?: unknown): { sql: string; params: unknown[] } {
    const { binder, primary } = this.#runtime
    const compiled = { sql: '', params: [] as unknown[] }
    for (const { statement, values } of binder.prepare(query, params, primary.server.dialect)) {
      if (statement.steps) {
        const message = `On ${this.dialect} returning() takes several statements, so it has no single SQL text. See pretty().`
        throw new DbError('UNSUPPORTED', message)
      }
      compiled.sql += compiled.sql === '' ? statement.sql : `;\n${statement.sql}`
      values.forEach((value, index) => compiled.params.push(shown(value, statement.slots[index])))
    }
    return compiled
  }

  stats(): PoolStats {
    return this.#runtime.primary.stats()
  }

  ping(options?: Limits): Promise<void> {
    return bounded(options, 'batch', (interrupt) =>
      this.#router.route(
        (target) => target.probe((connection) => connection.ping(), interrupt),
        READS,
      ),
    )
  }

  listen(
    channel: string,
    handler: (payload: string) => unknown,
    options?: ListenOptions,
  ): Promise<Subscription> {
    return bounded(undefined, 'query', async () => {
      requireText(channel, 'channel')
      requireFunction(handler, 'listen')
      checkOptions(options, 'listen')
      if (this.#closing) throw closedError()
      await this.#router.route((target) => target.probe(notificationsOf), READS)
      if (!this.#runtime.config.driver.prepare) {
        const message =
          'listen needs a session of its own, which a transaction pooler (prepare: false) does not ' +
          'give. Open a second Connector straight to the server.'
        throw new DbError('UNSUPPORTED', message)
      }
      return this.#listener.subscribe(channel, { handler, onGap: options?.onGap })
    })
  }

  notify(channel: string, payload = ''): Promise<void> {
    return bounded(undefined, 'query', () => {
      requireText(channel, 'channel')
      requireText(payload, 'payload')
      return this.#router.route((target) =>
        target.exchange((connection) => notificationsOf(connection).notify(channel, payload)),
      )
    })
  }

  async close(options?: { readonly timeoutMs?: number }): Promise<void> {
    checkOptions(options, 'close')
    return (this.#closing ??= this.#closeAll(options?.timeoutMs ?? DEFAULT_CLOSE_TIMEOUT_MS))
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close()
  }

  async #closeAll(timeoutMs: number): Promise<void> {
    const pools = [this.#runtime.primary, ...this.#replicaPools]
    const limitMs = timeoutMs === Infinity ? 0 : timeoutMs
    await Promise.all([this.#listener.close(), ...pools.map((pool) => pool.close(limitMs))])
  }
}

/** Calls `fn` with a Session for `scope`, which calls on the Connector then join too. */
export function runInScope(
  runtime: Runtime,
  scope: Scope,
  fn: (session: Session) => unknown,
): unknown {
  return runtime.context.run(scope, () =>
    fn(new ScopeSession(runtime, scope) as unknown as Session),
  )
}

function requireText(value: unknown, name: string): void {
  const slot = { type: { kind: 'text' }, stored: true, label: name, column: undefined } as const
  valueChecker(slot, [])(value ?? undefined)
}

/** A checked value as its user gave it: JSON as its text, and a limit as a number. */
function shown(value: unknown, slot: Slot | undefined): unknown {
  if (value instanceof JsonText) return value.text
  const isCount = slot?.type?.kind === 'count' && typeof value === 'bigint'
  return isCount && Number.isSafeInteger(Number(value)) ? Number(value) : value
}
