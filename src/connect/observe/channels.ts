import { channel, tracingChannel } from 'node:diagnostics_channel'
import type { QueryInfo, TransactionInfo } from '../api/events.js'

/** One object for all of a query's events. Its end adds the row count, never rows, or the error. */
export interface QueryMessage extends QueryInfo {
  readonly result?: { readonly rowCount: number }
  readonly error?: unknown
}

/** Traces each query. */
export const queryChannel = tracingChannel<unknown, QueryMessage>('sqlkeel:query')

/** Traces each transaction and savepoint. */
export const transactionChannel = tracingChannel<unknown, TransactionInfo>('sqlkeel:transaction')

/** Carries each pool's events. */
export const poolChannel = channel('sqlkeel:pool')

/** Runs a transaction inside some context, and gives its outcome unchanged. */
export type TransactionWrapper = <T>(info: TransactionInfo, run: () => Promise<T>) => Promise<T>

/** A channel's subscriber can only watch, but a tracer must make its span current for the callback. */
export const transactionWrappers = new Set<TransactionWrapper>()
