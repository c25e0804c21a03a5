import type pg from 'pg'
import { DbError, messageOf } from '../../../errors.js'
import { ignore } from '../../../timing.js'
import type { Connection, Driver } from '../../driver.js'
import { openConnection } from './open-connection.js'
import { backendOf, isSettled } from './pg-client.js'
import type { Backend } from './protocol/link.js'
import type { SharedSetup } from './shared-setup.js'

/** Borrows the clients of an app's `pg-pool`, and leaves nothing on them or on their sessions. */
export class AdoptedDriver implements Driver {
  readonly connections = 'adopted'
  readonly #pool: pg.Pool
  readonly #setup: SharedSetup
  readonly #backends = new WeakMap<pg.Client, Backend>()

  constructor(pool: pg.Pool, setup: SharedSetup) {
    this.#pool = pool
    this.#setup = { ...setup, known: new WeakMap() }
  }

  get max(): number | undefined {
    return this.#pool.options?.max || undefined
  }

  async connect(onBroken: () => void): Promise<Connection> {
    let giveBack: ((discard: boolean) => void) | undefined
    try {
      const client = await this.#pool.connect()
      client.on('error', ignore)
      giveBack = (discard): void => {
        giveBack = undefined
        if (!discard) client.off('error', ignore)
        client.release(discard)
      }
      // The pool's `connect` listeners may have started queries of their own.
      if (!isSettled(client)) await client.query('')
      const status = (client as { getTransactionStatus?(): string | null }).getTransactionStatus?.()
      if (status === 'T' || status === 'E') {
        throw new Error('the app gave a client back inside a transaction, so it was discarded')
      }
      const backend = this.#backends.get(client) ?? backendOf(client)
      this.#backends.set(client, backend)
      const release = (intact: boolean): void => giveBack?.(!intact)
      return await openConnection({ backend, role: 'any', release, onBroken }, this.#setup)
    } catch (cause) {
      giveBack?.(true)
      const message = `Cannot borrow from the adopted pool: ${messageOf(cause)}`
      throw new DbError('CONNECT_FAILED', message, { cause })
    }
  }
}
