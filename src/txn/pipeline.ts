import type { Request, Result } from '../engines/driver.js'
import { pauseIfDue } from '../timing.js'
import type { HeldConnection } from './held-connection.js'

const ROW_OPERATIONS = new Set(['SELECT', 'INSERT', 'UPDATE', 'DELETE', 'REPLACE', 'MERGE'])

/** Whether a request only reads or changes rows, so that it cannot end its transaction. */
export function canPipeline({ statement }: Request): boolean {
  const { effect, operation } = statement
  return (effect === 'read' || effect === 'write') && ROW_OPERATIONS.has(operation)
}

/**
 * Runs a batch in a transaction, in as few round trips as the connection allows. It stops at the
 * first failure, after which the caller must roll back, and when the transaction has ended.
 */
export async function runInOrder(
  { pooled, pipelines }: HeldConnection,
  requests: readonly Request[],
): Promise<Result[]> {
  const { connection } = pooled
  if (connection.runBatch) return connection.runBatch(requests)
  const results: Result[] = []
  // The rest would commit one by one. The scope reports that its transaction has ended.
  while (results.length < requests.length && connection.inTransaction) {
    if (connection.server.inProcess) await pauseIfDue()
    pooled.checkNotStopped()
    const from = results.length
    let to = from
    while (pipelines && to < requests.length && canPipeline(requests[to] as Request)) to++
    if (to - from < 2 || !connection.runPipeline) {
      results.push(await connection.run(requests[from] as Request))
      continue
    }
    let failure: Error | undefined
    await connection.runPipeline(requests.slice(from, to), (outcome) => {
      if (outcome instanceof Error) failure ??= outcome
      else results.push(outcome)
    })
    if (failure) throw failure
  }
  return results
}
