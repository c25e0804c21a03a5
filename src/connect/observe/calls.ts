import { classify } from '../../sql/classify.js'
import type { Statement } from '../../builder/tree/statement.js'
import type {
  MaybePromise,
  Request,
  Result,
  ServerInfo,
  TransactionMode,
} from '../../engines/driver.js'
import { deferred } from '../../timing.js'
import type { ObservedQuery } from './observer.js'
import type { Runtime } from '../run/runtime.js'
import type { Target } from '../../txn/target.js'

/** Shows one statement to the observer. `run` gets it as `wrapQuery` has left it. */
export function observeStatement<T extends { readonly rowCount: number }>(
  { observer }: Runtime,
  target: Target,
  query: Pick<ObservedQuery, 'method' | 'statement' | 'values'>,
  run: (statement: Statement) => Promise<T>,
): Promise<T> {
  if (!observer.watchesQueries) return run(query.statement)
  const { server } = target
  return observer.query({ ...query, server, inTransaction: target.depth > 0 }, (sql) =>
    run(rewritten(query.statement, sql, server)),
  )
}

/** Shows each request to the observer, and sends them together once it has let them all through. */
export async function observeRequests(
  runtime: Runtime,
  target: Target,
  method: ObservedQuery['method'],
  requests: readonly Request[],
  send: (requests: readonly Request[]) => MaybePromise<Result[]>,
): Promise<Result[]> {
  if (!runtime.observer.watchesQueries) return send(requests)
  const approved: Request[] = []
  const results = deferred<Result[]>()
  let awaited = requests.length
  const outcomes = requests.map((request, index) => {
    const { statement, values } = request
    const outcome = observeStatement(
      runtime,
      target,
      { method, statement, values },
      async (sent) => {
        approved[index] = { ...request, statement: sent }
        if (--awaited === 0) results.resolve((async () => send(approved))())
        return (await results.promise)[index] as Result
      },
    )
    outcome.catch(results.reject)
    return outcome
  })
  return Promise.all(outcomes)
}

/** Shows the life of a transaction or a savepoint, which `run` spans, to the observer. */
export function observeTransaction<T>(
  { observer }: Runtime,
  target: Target,
  { isolation, readOnly }: TransactionMode,
  run: () => Promise<T>,
): Promise<T> {
  const observed = { server: target.server, depth: target.depth, isolation, readOnly }
  return observer.transaction(observed, run)
}

const lastRewrite = new WeakMap<Statement, Statement>()

/** What the new text does is judged afresh, and the shortcuts known for the old one are dropped. */
function rewritten(statement: Statement, sql: string, { dialect }: ServerInfo): Statement {
  if (sql === statement.sql) return statement
  let rewrite = lastRewrite.get(statement)
  if (rewrite?.sql !== sql) {
    rewrite = { ...statement, sql, bulk: undefined, ...classify(sql, dialect) }
    lastRewrite.set(statement, rewrite)
  }
  return rewrite
}
