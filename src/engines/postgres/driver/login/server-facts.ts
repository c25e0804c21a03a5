import { INCARNATION } from '../protocol/commit-outcome.js'
import { TextSink } from '../protocol/rows.js'
import { refusal } from '../protocol/server-error.js'
import type { Wire } from '../protocol/wire.js'

/** What a server said of itself when the connection was opened. */
export interface ServerFacts {
  readonly database: string
  /** A pooler stands in between, so the backend may change from one transaction to the next. */
  readonly pooled: boolean
  /** See {@link INCARNATION}. `undefined` where the server will not tell. */
  readonly incarnation: string | undefined
  readonly standby: boolean
  readonly readOnlyByDefault: boolean
  /** Its text for dates and intervals is in the default styles, and a float has every digit. */
  readonly exactText: boolean
  /** Its `statement_timeout`; 0 is none. */
  readonly statementTimeoutMs: number
  /** It has a synchronous standby, and would send no warning that a wait for it was cancelled. */
  readonly hidesCancelledWaits: boolean
  /** False for PGlite behind a socket, which a COPY FROM STDIN kills: it cannot wait for input. */
  readonly takesCopyData: boolean
}

const FACTS = `select pg_catalog.current_database(),
  pg_catalog.pg_backend_pid(), pg_catalog.pg_is_in_recovery(),
  pg_catalog.current_setting('default_transaction_read_only'),
  pg_catalog.current_setting('DateStyle') like 'ISO%'
    and pg_catalog.current_setting('IntervalStyle') = 'postgres'
    and pg_catalog.current_setting('extra_float_digits')::int > 0,
  extract(epoch from pg_catalog.current_setting('statement_timeout')::interval) * 1000,
  pg_catalog.current_setting('synchronous_standby_names', true) <> ''
    and pg_catalog.current_setting('client_min_messages') = 'error',
  pg_catalog.version() ~ 'wasm32|emscripten'`

// Other servers that speak the protocol may lack these functions, and a role may be denied them.
const PROOFS = `select ${INCARNATION}, pg_catalog.pg_current_xact_id_if_assigned()`

/** One round trip. `announcedProcessId` is the one that came at start-up. */
export async function askFacts(
  wire: Wire,
  announcedProcessId: number | undefined,
): Promise<ServerFacts> {
  const sink = new TextSink()
  const exchange = wire.open()
  exchange.query(FACTS, [], sink)
  exchange.query(PROOFS, [], sink)
  const { error } = await wire.send(exchange)
  const [facts, proofs] = sink.rows
  if (facts === undefined) throw refusal(error!, FACTS, false)
  const [database, processId, standby, readOnly, exactText, timeoutMs, hidesWaits, isPglite] = facts
  return {
    database: database!,
    pooled: announcedProcessId !== undefined && Number(processId) !== announcedProcessId,
    incarnation: proofs?.[0] ?? undefined,
    standby: standby === 't',
    readOnlyByDefault: readOnly === 'on',
    exactText: exactText === 't',
    statementTimeoutMs: Number(timeoutMs),
    hidesCancelledWaits: hidesWaits === 't',
    takesCopyData: isPglite !== 't' || wire.link.holdsInput === true,
  }
}
