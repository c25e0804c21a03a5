import type { MaybePromise } from '../engines/driver.js'
import { DbError } from '../errors.js'
import { AmbientContext } from '../txn/ambient-context.js'
import type { Scope } from '../txn/scope.js'

declare const WebSocketPair: new () => { readonly 0: { readonly readyState: number } }

/**
 * The context of a Connector on Cloudflare Workers, where a socket belongs to the request that
 * opened it. In another request it would never answer, so a call from there is refused at once.
 */
export class RequestBoundContext extends AmbientContext {
  /** workerd has no way to name the current request, but lets no other request touch this. */
  readonly #token = new WebSocketPair()[0]

  override scopeForConnector(): MaybePromise<Scope | undefined> {
    try {
      void this.#token.readyState
    } catch (cause) {
      const message =
        'This Connector was opened by another request, and on Cloudflare Workers a socket cannot ' +
        'outlive its request. Call connect() in each request, and close it in ctx.waitUntil().'
      throw new DbError('BAD_CONFIG', message, { cause })
    }
    return super.scopeForConnector()
  }
}
