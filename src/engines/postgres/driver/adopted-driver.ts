import type pg from 'pg'
import { DbError, messageOf } from '../../../errors.js'
import { ignore } from '../../../timing.js'
import type { Connection, Driver } from '../../driver.js'
import { openConnection, type Terms } from './open-connection.js'
import { isSettled, type PgLink } from './protocol/pg-link.js'

/** Borrows the clients of an app's `pg-pool`, and leaves nothing on them or on their sessions. */
export class AdoptedDriver implements Driver {
  readonly connections = 'adopted'
  readonly #pool: pg.Pool
  readonly #terms: Terms

  constructor(pool: pg.Pool, terms: Terms) {
    this.#pool = pool
    this.#terms = { ...terms, known: new WeakMap() }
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
      const release = (intact: boolean, link: PgLink): void => {
        link.detach()
        giveBack?.(!intact)
      }
      return await openConnection({ client, role: 'any', release, onBroken }, this.#terms)
    } catch (cause) {
      giveBack?.(true)
      const message = `Cannot borrow from the adopted pool: ${messageOf(cause)}`
      throw new DbError('CONNECT_FAILED', message, { cause })
    }
  }
}
