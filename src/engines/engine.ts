// What an engine gives to the rest of sqlkeel. It comes in three layers, so that an entry of the
// package loads and bundles no more than it needs:
//
//   EngineSql          ENGINE/sql.ts            how its SQL is written. Uses nothing of Node
//   EngineDefinition   ENGINE/index.ts          that, and its drivers, which bring its codecs
//   SchemaTools        ENGINE/schema/index.ts   reading, comparing and migrating its schemas
//
// driver.ts and schema-tools.ts spell out the contracts of a driver and of the schema tools.
import type { Dialect } from '../builder/dialects/dialect.js'
import type { DdlDialect } from '../schema/dialects/ddl-dialect.js'
import type { DriverModule } from './driver.js'

/** One flavour of an engine's SQL. */
export interface SqlFlavour {
  readonly dialect: Dialect
  /** How it writes schema changes. Without it they are `UNSUPPORTED`. */
  readonly ddl?: DdlDialect
  /** A query that is logged with no dialect is shown in the first such flavour that can say it. */
  readonly forLogs?: boolean
}

/** The flavours of SQL that an engine speaks: one for each product that its drivers reach. */
export type EngineSql = readonly SqlFlavour[]

/** One way to reach an engine. Nothing of the driver is loaded before `load` is called. */
export interface DriverDefinition {
  /** Its URL schemes, in lower case and without the colon. Errors call the driver by the first. */
  readonly schemes: readonly [string, ...string[]]
  /** The engine runs in this process, so its URL holds a path where others hold hosts. */
  readonly embedded: boolean
  /** Set if `connect({ [key]: object })` can take the place of a URL. */
  readonly adopts?: {
    readonly key: string
    /** Goes by the object's shape, since the app may use another copy of its library than ours. */
    recognises(object: object): boolean
  }
  /** The time limit for connecting that the engine's own variable sets. Throws `BAD_CONFIG`. */
  connectTimeoutFromEnvironment?(): number | undefined
  load(): Promise<DriverModule>
}

/** All that a Connector needs of an engine. */
export interface EngineDefinition {
  readonly sql: EngineSql
  readonly drivers: readonly DriverDefinition[]
}
