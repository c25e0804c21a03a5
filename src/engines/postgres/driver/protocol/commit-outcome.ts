import { sleep } from '../../../../timing.js'
import type { CommitOutcome } from '../../../driver.js'
import type { Exchange, Sink } from './exchange.js'
import { encodeCommand, writeClose, writeParse, writeTextBind } from './messages.js'
import { TextSink, type TextRow } from './rows.js'

/**
 * Names one unbroken run of one server, within which alone a transaction id means something. After
 * a crash the postmaster lives on and ids may be given out again, but the statistics are reset.
 */
export const INCARNATION = `pg_catalog.concat(
  extract(epoch from pg_catalog.pg_postmaster_start_time()), ' ',
  extract(epoch from pg_catalog.pg_stat_get_bgwriter_stat_reset_time()))`

const ASK_ID = 'select pg_catalog.pg_current_xact_id_if_assigned()'
const ASK_ID_NAME = 'sqlkeel_xid'

// On another server, asking about an id that it has not reached is an error.
const ASK_STATUS = `select case when ${INCARNATION} = $2 then pg_catalog.pg_xact_status($1::xid8) end,
  pg_catalog.current_setting('synchronous_standby_names') <> ''`

// Found by its transaction, so no other work is ever hit. One that waits for a standby is spared:
// ending it would leave a commit that a failover could still lose.
const END_BACKEND = `select pg_catalog.pg_terminate_backend(pid) from pg_catalog.pg_stat_activity
  where backend_xid = $1::xid8::xid and ${INCARNATION} = $2 and wait_event is distinct from 'SyncRep'`

const PAUSES_MS = [10, 20, 40, 80, 150, 300, 400, 1000]

/** Learns a transaction's id in the round trips that it makes anyway, to ask after it later. */
export class CommitWitness implements Sink {
  /** The statement that asks for the id is prepared on the server. */
  prepared = false
  #id: string | undefined
  #incarnation: string | undefined
  /** Its backend was ended by us, in this inquiry or an earlier one. */
  #ended = false
  readonly #question: Uint8Array | undefined

  constructor(facts: { pooled: boolean; incarnation: string | undefined }, named: boolean) {
    this.#incarnation = facts.incarnation
    // A pooler's connection outlives the server's, so there the incarnation is asked each time.
    if (facts.pooled) this.#question = encodeCommand(`${ASK_ID}, ${INCARNATION}`)
    else if (!named) this.#question = encodeCommand(ASK_ID)
  }

  /** A new transaction begins. */
  forget(): void {
    this.#id = undefined
  }

  /** Adds the question to an exchange that may write, unless the answer is known. */
  ask(exchange: Exchange): void {
    if (this.#id !== undefined || this.#incarnation === undefined) return
    if (this.#question !== undefined) return exchange.command(this.#question, this)
    if (!this.prepared) {
      writeClose(exchange.out, 'S', ASK_ID_NAME)
      writeParse(exchange.out, ASK_ID_NAME, ASK_ID, [])
    }
    writeTextBind(exchange.out, ASK_ID_NAME, [])
    exchange.countBind()
    exchange.execute('', 0, this)
  }

  row(buffer: Buffer, start: number, end: number): void {
    const answer = new TextSink()
    answer.row(buffer, start, end)
    const [id, incarnation] = answer.rows[0]!
    this.#id = id ?? undefined
    this.#incarnation = incarnation ?? this.#incarnation
    this.prepared = true
  }

  /** Asks through `query`, which runs on another connection. */
  async findOutcome(
    query: (sql: string, ...values: string[]) => Promise<TextRow[]>,
  ): Promise<CommitOutcome> {
    if (this.#id === undefined || this.#incarnation === undefined) return 'unknown'
    const transaction = [this.#id, this.#incarnation]
    for (const pause of PAUSES_MS) {
      const [status, hasSynchronousStandby] = (await query(ASK_STATUS, ...transaction))[0]!
      if (status === 'aborted') return 'rolled back'
      // Ended in the midst of its commit, it may not have waited for the standby.
      if (status === 'committed' && !(this.#ended && hasSynchronousStandby === 't')) {
        return 'committed'
      }
      if (status !== 'in progress') break
      if ((await query(END_BACKEND, ...transaction)).length > 0) this.#ended = true
      await sleep(pause)
    }
    return 'unknown'
  }
}
