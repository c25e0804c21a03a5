import type { Channel } from './protocol/channel.js'
import { readFacts, type Facts } from './protocol/session.js'

/** Tells, after a kill, how many more statements the session has to stop. */
export type KillAgain = () => Promise<number>

/** Gives the session time to start its next statement, since a kill stops only the running one. */
const PAUSE = 'DO SLEEP(0.002)'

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
  const kill = `KILL QUERY ${target.connectionId}`
  await killer.ask(kill)
  // Only a session that pipelines has more, and then its kills can share a round trip too.
  killer.pipelines = killer.wire.features.pipelining
  for (let left; (left = await again()) > 0;) {
    await killer.askEach(Array.from({ length: left }, () => [kill, PAUSE]).flat())
  }
}
