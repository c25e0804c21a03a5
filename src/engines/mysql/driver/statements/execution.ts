import type { Column } from '../../codecs/column.js'
import type { RowFormat } from '../../codecs/fields.js'
import { RowDecoder } from '../../codecs/rows.js'
import type { RowReader } from '../../../../codecs/rows/row-shape.js'
import type { DriverSettings, Result } from '../../../driver.js'
import type { Answer, Channel } from '../protocol/channel.js'
import type { Job } from './job.js'
import type { Outcome, Receiver } from '../protocol/wire.js'

/** Answers that were asked for right behind a statement, before another could replace them. */
export interface FollowUps {
  warnings?: Promise<Answer>
  skipped?: Promise<number>
  /** Waits for the checkpoint's release, which it first sends where nothing is sent ahead. */
  leaveCheckpoint?: () => Promise<unknown>
}

/** The session that a job runs on. */
interface Session {
  readonly channel: Channel
  readonly settings: DriverSettings
  readonly engine: RowFormat['engine']
}

const decoders = new WeakMap<readonly Column[], RowDecoder>()

/** The decoder for a result set, kept while its columns and the reader stay the same. */
export function decoderFor(
  columns: readonly Column[],
  binary: boolean,
  reader: RowReader,
  { engine, settings }: Session,
): RowDecoder {
  let decoder = decoders.get(columns)
  if (decoder?.reader !== reader) {
    decoder = new RowDecoder(columns, { binary, engine }, reader, settings)
    decoders.set(columns, decoder)
  }
  return decoder
}

/** One run of a job. It gathers the reply. */
export class Execution implements Receiver {
  readonly job: Job
  /** The channel's count when the job was sent. */
  readonly cancellations: number
  /** Rejects with the wire's error. */
  readonly ended: Promise<Outcome>
  readonly followUps: FollowUps = {}
  /** Why the rows cannot be given. The reply is still read to its end. */
  unreadable: unknown
  fail!: (error: Error) => void
  #resolve!: (outcome: Outcome) => void
  readonly #session: Session
  readonly #resultSets: { readonly rows: unknown[]; readonly decoder: RowDecoder }[] = []
  #rows: unknown[] | undefined
  #decoder: RowDecoder | undefined

  constructor(job: Job, session: Session) {
    this.job = job
    this.cancellations = session.channel.cancellations
    this.#session = session
    this.ended = new Promise((resolve, reject) => {
      this.#resolve = resolve
      this.fail = reject
    })
  }

  /** The result, if the reply had rows or could have had. */
  result(): Result | undefined {
    const results = this.#resultSets.map(({ rows, decoder }) => {
      decoder.release()
      return { rows, rowCount: rows.length, columns: decoder.described }
    })
    const [first] = results
    return first && results.length > 1 ? { ...first, moreResults: results.slice(1) } : first
  }

  columns(columns: readonly Column[], binary: boolean): void {
    try {
      this.#decoder = decoderFor(columns, binary, this.job.reader, this.#session)
      this.#rows = []
      this.#resultSets.push({ rows: this.#rows, decoder: this.#decoder })
    } catch (error) {
      this.unreadable ??= error
    }
  }

  row(buffer: Buffer, start: number): void {
    if (this.unreadable !== undefined) return
    try {
      this.#rows?.push(this.#decoder?.decode(buffer, start, this.#rows.length))
    } catch (error) {
      this.unreadable = error
    }
  }

  done(outcome: Outcome): void {
    const { channel } = this.#session
    channel.note(outcome)
    channel.rowCount = outcome.endsRows ? -1 : outcome.affectedRows
    this.#resolve(outcome)
  }
}
