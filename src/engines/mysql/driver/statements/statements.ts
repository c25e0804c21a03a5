import type { FitJson } from '../../codecs/parameters.js'
import { DbError } from '../../../../errors.js'
import { encodeScript, sizeOfScript } from '../../../../sql/script-bytes.js'
import { ignore } from '../../../../timing.js'
import type { DriverSettings } from '../../../driver.js'
import { StatementCache } from '../../../shared/statement-cache.js'
import type { Channel } from '../protocol/channel.js'
import { Errno, TOO_MANY_PARAMETERS } from '../protocol/errors.js'
import { adapt, Signature } from './inferred-types.js'
import type { Job, LibraryHost, ValueRules } from './job.js'
import { fitJsonFor, fitSqlFor, inexactJsonCheck } from './older-mysql.js'
import { payloadBound } from '../protocol/packets.js'
import { replacePlaceholders } from './placeholders.js'
import type { Facts } from '../protocol/session.js'
import { reportSyntaxNotices } from './warnings.js'
import { isServerError, type Prepared, type Receiver } from '../protocol/wire.js'

/** The protocol counts parameters in 16 bits. */
export const MAX_PARAMETERS = 65_535

/**
 * On MySQL one SQL text is prepared once for each combination of types, up to this many. Each copy
 * has one more leading space, since mysql2 tells statements apart by their text.
 */
const MAX_COPIES = 8

/** A prepared statement, under the text that it is kept by. */
interface Kept {
  readonly key: string
  readonly prepared: Prepared
  /** Absent where it takes values of any type. */
  readonly signature: Signature | undefined
}

/** Sends statements, preparing them first, and keeps a bounded number prepared. */
export class Statements implements ValueRules {
  /** The longest payload that the server takes. It ends the session on a longer one. */
  readonly maxPayload: number
  readonly infersTypes: boolean
  readonly fitJson: FitJson | undefined
  readonly #fitSql: ((sql: string) => string) | undefined
  readonly #checkJson: (sql: string) => DbError | undefined
  readonly #channel: Channel
  readonly #settings: DriverSettings
  readonly #library: LibraryHost
  readonly #open = new Set<Kept>()
  readonly #cache = new StatementCache<Kept>((kept) => {
    this.#open.delete(kept)
    this.#channel.wire.closeStatement(kept.prepared)
  })

  constructor(channel: Channel, settings: DriverSettings, facts: Facts) {
    this.#channel = channel
    this.#settings = settings
    const isMariadb = facts.engine === 'mariadb'
    this.#library = { channel, isMariadb, keepsPrepared: settings.prepare, state: undefined }
    this.maxPayload = facts.maxAllowedPacket - 1
    this.infersTypes = facts.engine === 'mysql'
    this.fitJson = fitJsonFor(facts, settings)
    this.#fitSql = fitSqlFor(facts)
    this.#checkJson = inexactJsonCheck(facts)
  }

  /** Whether `send` would write the job's execution at once. */
  isReady(job: Job): boolean {
    if (job.library) return job.library.isReady(this.#library, job)
    const kept = this.#find(job)
    return typeof kept !== 'string' && this.#faultOf(job, kept.prepared) === undefined
  }

  /**
   * Sends the job. Every failure, also one before anything is sent, goes to the receiver. What
   * `next` sends follows the execution, with no other command between them.
   */
  send(job: Job, receiver: Receiver, next?: () => void): void {
    if (job.library) return job.library.send(this.#library, job, receiver, next)
    const { state } = this.#library
    if (state?.isActive && !this.#channel.pipelines) {
      return void state.leave().then(() => this.send(job, receiver, next))
    }
    const kept = this.#find(job)
    if (typeof kept !== 'string') {
      this.#execute(kept.prepared, job, receiver, next)
      return
    }
    const fault = this.#checkJson(job.sql) ?? this.#faultOf(job, undefined)
    if (fault !== undefined) receiver.fail(fault)
    else if (this.#goesAsText(job)) this.#sendAsText(job, receiver, next)
    else void this.#prepareAndExecute(kept, job, receiver, next)
  }

  /** Prepares a statement, which the caller must close. Rejects with the wire's error. */
  async prepare(given: string): Promise<Prepared> {
    const sql = this.#fitSql?.(given) ?? given
    void this.useOwnSettings()
    try {
      return await this.#channel.wire.prepare(sql)
    } catch (error) {
      const serverIsFull = isServerError(error) && error.errno === Errno.TOO_MANY_STATEMENTS
      if (!serverIsFull || this.#open.size === 0) throw error
      this.closeAll()
      return this.#channel.wire.prepare(sql)
    }
  }

  /** Closes the job's statement, if it is kept. */
  close(job: Job): void {
    if (job.library) return this.#library.state?.forget()
    const kept = this.#find(job)
    if (typeof kept !== 'string') this.#cache.delete(kept.key)
  }

  /** Closes every statement that is kept. */
  closeAll(): void {
    for (const { key } of this.#open) this.#cache.delete(key)
    this.#library.state?.forget()
  }

  /** Brings our own settings back if another library's are in force. It must precede a reset. */
  useOwnSettings(): Promise<void> | undefined {
    const { state } = this.#library
    return state?.isActive ? state.leave() : undefined
  }

  /** The kept statement that can run the job, or else the text to prepare one under. */
  #find({ sql, types, inputs }: Job): Kept | string {
    for (let key = sql, copy = 1; ; key = ` ${key}`, copy++) {
      const kept = this.#cache.get(key)
      if (kept === undefined) return key
      if (kept.signature === undefined || (types && kept.signature.admits(types, inputs))) {
        return kept
      }
      if (copy === MAX_COPIES) return key
    }
  }

  #faultOf(job: Job, prepared?: Prepared): DbError | undefined {
    const { sql, traits, bound, sets, repeated } = job
    const given = (bound.to - bound.from) / (repeated ? sets : 1)
    if (given > MAX_PARAMETERS) return new DbError('LIMIT_EXCEEDED', TOO_MANY_PARAMETERS)
    if (prepared !== undefined && given !== prepared.parameterCount) {
      const message = `The statement has ${prepared.parameterCount} placeholders, but got ${given} values.`
      return new DbError('BAD_PARAMETER', message)
    }
    const measure = traits.hasRawBytes ? sizeOfScript : Buffer.byteLength
    const size = Math.max(payloadBound(bound), prepared ? 0 : measure(sql) + MAX_COPIES)
    if (size <= this.maxPayload) return undefined
    return new DbError(
      'LIMIT_EXCEEDED',
      `The statement needs a packet of ${size} bytes, but the server's max_allowed_packet is ` +
        `${this.maxPayload + 1}. Raise that setting, or send less at a time.`,
    )
  }

  /** Preparing refuses several statements in one text, where the connection would allow them. */
  #goesAsText({ traits, bound }: Job): boolean {
    const { multipleStatements } = this.#channel.wire.features
    if (traits.hasRawBytes) return true
    return !traits.reusable && bound.to === bound.from && !multipleStatements
  }

  #sendAsText(job: Job, receiver: Receiver, next?: () => void): void {
    void this.useOwnSettings()
    this.#channel.wire.query(job.traits.hasRawBytes ? encodeScript(job.sql) : job.sql, receiver)
    next?.()
  }

  async #prepareAndExecute(
    key: string,
    job: Job,
    receiver: Receiver,
    next?: () => void,
  ): Promise<void> {
    const { wire, cancellations } = this.#channel
    const { traits, inputs, types, bound } = job
    let keep = this.#settings.prepare && traits.reusable
    let prepared: Prepared
    let signature: Signature | undefined
    try {
      prepared = await this.#prepareHearing(key, job)
      if (this.infersTypes && traits.reusable) {
        const sent = types ?? bound.parameters.types.slice(bound.from, bound.to)
        const { placeholders, keepable } = adapt(inputs, sent, prepared.parameterTypes)
        signature = new Signature(sent, prepared.parameterTypes)
        keep &&= keepable && types !== undefined && !traits.readsUserVariable
        if (placeholders.some((placeholder) => placeholder !== '?')) {
          wire.closeStatement(prepared)
          const adapted = (index: number): string => placeholders[index % sent.length] ?? '?'
          prepared = await this.prepare(replacePlaceholders(key, adapted))
        }
      }
    } catch (error) {
      const cannotPrepare = isServerError(error) && error.errno === Errno.UNSUPPORTED_PS
      if (cannotPrepare && bound.to === bound.from) this.#sendAsText(job, receiver, next)
      else receiver.fail(new PrepareFailed(error))
      return
    }
    // No await from here on: a pipelined call could evict the statement before it has run.
    if (keep) {
      const kept = { key, prepared, signature }
      this.#cache.set(key, kept)
      this.#open.add(kept)
    }
    if (this.#channel.cancellations !== cancellations) receiver.fail(cancelled())
    else this.#execute(prepared, job, receiver, next)
    if (!keep) wire.closeStatement(prepared)
  }

  /** What the server says of the SQL itself, such as a deprecation, it says only when preparing. */
  async #prepareHearing(sql: string, { traits }: Job): Promise<Prepared> {
    const channel = this.#channel
    const preparing = this.prepare(sql)
    if (this.#settings.onNotice === undefined) return preparing
    if (!channel.pipelines) await preparing
    const asking = channel.send('SHOW WARNINGS')
    asking.catch(ignore)
    const prepared = await preparing
    const warnings = await asking.catch((error: unknown) => {
      channel.wire.closeStatement(prepared)
      throw error
    })
    if (prepared.warned) reportSyntaxNotices(this.#settings, traits, warnings)
    return prepared
  }

  #execute(prepared: Prepared, job: Job, receiver: Receiver, next?: () => void): void {
    const fault = this.#faultOf(job, prepared)
    if (fault !== undefined) {
      receiver.fail(fault)
      return
    }
    void this.useOwnSettings()
    this.#channel.wire.execute(prepared, job.bound, receiver)
    next?.()
  }
}

/** Wraps a failure from before any value was sent, whose message therefore holds none. */
export class PrepareFailed extends Error {
  constructor(cause: unknown) {
    super('The statement could not be prepared', { cause })
  }
}

/** The error for a call that was cancelled between two of its steps, or whose result is void. */
export function cancelled(): DbError {
  return new DbError('ABORTED', 'The statement was cancelled.')
}
