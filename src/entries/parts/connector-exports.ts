// What every entry with a driver exports.

export * from './builder-exports.js'
export { connect } from '../../connect/connect.js'
export type {
  PoolEvent,
  PoolInfo,
  QueryEvent,
  QueryInfo,
  TransactionInfo,
} from '../../connect/api/events.js'
export type { ConnectOptions } from '../../connect/api/options.js'
export type {
  Connector,
  ExecuteManyOptions,
  QueryOptions,
  Session,
  StreamOptions,
  Subscription,
  Transaction,
  TransactionHandle,
  TransactionOptions,
} from '../../connect/api/session.js'
export type { Engine, Isolation, Notice, Result, ResultColumn } from '../../engines/driver.js'
export { DbError, type DbErrorCode, type DbWarning, type DbWarningCode } from '../../errors.js'
export type { PoolStats } from '../../pool/settings.js'
export { paginate, type PageOf } from '../../builder/paging/paginate.js'
