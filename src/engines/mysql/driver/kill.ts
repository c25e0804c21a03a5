import type { Channel } from './protocol/channel.js'
import { readFacts, type Facts } from './protocol/session.js'

/** Tells, after a kill, whether the session has more statements to stop. */
export type KillAgain = () => Promise<boolean>

/**
 * Stops the statement of the session that `target` describes, over another session. Rejects, having
 * sent nothing, if that other session is on a server where the same id is somebody else's.
 * It kills again for as long as `again` says so.
 */
export async function killQuery(killer: Channel, target: Facts, again: KillAgain): Promise<void> {
  const { node, connectionId } = await readFacts(killer)
  // Ids only rise, so a lower one means that the server has restarted.
  if (node !== target.node || connectionId <= target.connectionId) {
    throw new Error('The same address now leads to another server')
  }
  do await killer.ask(`KILL QUERY ${target.connectionId}`)
  while (await again())
}
