import type { Replication } from '../../driver.js'
import type { Channel } from './protocol/channel.js'
import { isOn, type Facts } from './protocol/session.js'

/** A set of GTIDs is numbers, ids and tags with these between them, so it can be quoted as it is. */
const GTIDS = /^[\w\s:,-]*$/

const QUERIES = {
  mariadb: {
    position: 'SELECT @@log_bin, @@gtid_binlog_pos',
    hasReached: (gtids: string) => `SELECT MASTER_GTID_WAIT('${gtids}', 0) = 0`,
  },
  mysql: {
    position: "SELECT @@gtid_mode = 'ON', @@global.gtid_executed",
    hasReached: (gtids: string) => `SELECT GTID_SUBSET('${gtids}', @@global.gtid_executed)`,
  },
}

/** Positions in the binary log, by global transaction ids. */
export function gtidReplication(channel: Channel, engine: Facts['engine']): Replication {
  const queries = QUERIES[engine]
  return {
    async position() {
      const [[keepsGtids, gtids] = []] = (await channel.ask(queries.position)).rows
      return isOn(keepsGtids) ? gtids : undefined
    },
    async hasReached(position) {
      if (!GTIDS.test(position)) return false
      return position === '' || isOn((await channel.ask(queries.hasReached(position))).rows[0]?.[0])
    },
  }
}
