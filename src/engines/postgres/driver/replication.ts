import type { Replication } from '../../driver.js'
import type { PgSession } from './statements/session.js'

// The insert position also covers commits that did not wait for their flush. At the start of a
// segment or page it lies past the header, where no replay ever stops. A quiet primary may hold
// its last records back for many seconds, so an empty commit is made to send them on.
const POSITION = `select at,
    case when at > pg_catalog.pg_current_wal_flush_lsn() then pg_catalog.pg_current_xact_id() end
  from (
    select next - case
      when (next - '0/0') % pg_catalog.pg_size_bytes(pg_catalog.current_setting('wal_segment_size')) = 40
        then 40
      when (next - '0/0') % pg_catalog.current_setting('wal_block_size')::int = 24 then 24
      else 0 end as at
    from (select pg_catalog.pg_current_wal_insert_lsn() as next offset 0) as log
  ) as mark
  where not pg_catalog.pg_is_in_recovery()`

const HAS_REACHED = `select $1::pg_lsn <= case when pg_catalog.pg_is_in_recovery()
  then pg_catalog.pg_last_wal_replay_lsn() else pg_catalog.pg_current_wal_insert_lsn() end`

/** Positions in the write-ahead log. */
export function replicationOf(session: PgSession): Replication {
  return {
    position: async () => (await session.query(POSITION))[0]?.[0] ?? undefined,
    hasReached: async (position) => (await session.query(HAS_REACHED, position))[0]?.[0] === 't',
  }
}
