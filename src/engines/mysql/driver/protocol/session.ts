import type { Channel } from './channel.js'
import { errnoOf } from './errors.js'

/** What decides a session's settings. */
export interface Product {
  readonly engine: 'mysql' | 'mariadb'
  readonly version: string
  readonly galera: boolean
}

/** What a server tells of itself and of a new session. */
export interface Facts extends Product {
  readonly connectionId: number
  /** Tells this server from others behind the same address. */
  readonly node: string
  readonly database: string | undefined
  readonly role: string | undefined
  readonly maxAllowedPacket: number
  readonly readOnly: boolean
  /** The binary log holds statements, which rules out MariaDB's bulk command. */
  readonly logsStatements: boolean
}

/** Session variables, each with its value as SQL. */
export type Variables = Readonly<Record<string, string>>

const UNKNOWN_VARIABLE = 1193

// Only MariaDB runs /*M! comments. It also runs plain /*! ones, unless they name MySQL 5.7 or later.
const FACTS = `SELECT VERSION(), CONNECTION_ID(), CONCAT_WS('/', @@hostname, @@port, @@server_id),
  DATABASE(), @@max_allowed_packet, @@read_only,
  @@log_bin AND @@binlog_format = 'STATEMENT',
  COALESCE(/*M! CURRENT_ROLE(), */ /*!80000 CURRENT_ROLE(), */ NULL)`

/** Nothing is cut to fit, 0 is an ordinary key, and a table gets the engine that it names. */
const OWN_MODES = [
  'STRICT_ALL_TABLES',
  'ERROR_FOR_DIVISION_BY_ZERO',
  'NO_AUTO_VALUE_ON_ZERO',
  'NO_ENGINE_SUBSTITUTION',
]
/** The server's own modes that only refuse more. The others change what SQL means, and are dropped. */
const KEPT_MODES = ['ONLY_FULL_GROUP_BY', 'NO_ZERO_DATE', 'NO_ZERO_IN_DATE', 'NO_AUTO_CREATE_USER']

/** Settings that a prepared statement keeps, and that outlast a procedure which changes them. */
const TRACKED = [
  ...['autocommit', 'time_zone', 'character_set_client', 'character_set_results'],
  ...[
    'character_set_connection',
    'div_precision_increment',
    'lc_time_names',
    'default_week_format',
  ],
  'group_concat_max_len',
]

/** What a server's version alone tells. MariaDB 10 greets as `5.5.5-10.11.2-MariaDB`. */
export function productOf(version: string): Product {
  const engine = /mariadb/i.test(version) ? 'mariadb' : 'mysql'
  return { engine, version: version.replace(/^5\.5\.5-/, ''), galera: false }
}

/** Asks the server for its facts. */
export async function readFacts(channel: Channel): Promise<Facts> {
  const answer = await channel
    .ask(`${FACTS} /*M! , @@wsrep_on */ LIMIT 1`)
    .catch((error: unknown) => {
      // MariaDB can be built without Galera.
      if (errnoOf(error) !== UNKNOWN_VARIABLE) throw error
      return channel.ask(`${FACTS} LIMIT 1`)
    })
  const [row = []] = answer.rows
  const [version = '', id, node = '', database, packet, ...rest] = row
  const [readOnly, logsStatements, role, galera] = rest
  return {
    ...productOf(version),
    connectionId: Number(id),
    node,
    database,
    role,
    maxAllowedPacket: Number(packet),
    readOnly: isOn(readOnly),
    galera: isOn(galera),
    logsStatements: isOn(logsStatements),
  }
}

/** Reads a switch, which a server gives as a number or as a word. */
export function isOn(value: string | undefined): boolean {
  return value !== undefined && value !== '0' && value !== 'OFF'
}

/** The version as one number that compares: 10.11.2 is 101102. */
export function versionNumber({ version }: Product): number {
  const [, major, minor, patch] = /(\d+)\.(\d+)\.(\d+)/.exec(version) ?? []
  return Number(major) * 10_000 + Number(minor) * 100 + Number(patch)
}

/** The settings under which a session behaves as the other engines do. */
export function sessionVariables(facts: Product): Variables {
  const isMariadb = facts.engine === 'mariadb'
  const kept = KEPT_MODES.map((mode) => `IF(FIND_IN_SET('${mode}', @@sql_mode), '${mode}', NULL)`)
  const mysqlCollation = versionNumber(facts) >= 80_017 ? 'utf8mb4_0900_bin' : 'utf8mb4_bin'
  return {
    character_set_client: "'utf8mb4'",
    character_set_results: "'utf8mb4'",
    collation_connection: `'${isMariadb ? 'utf8mb4_nopad_bin' : mysqlCollation}'`,
    sql_mode: `CONCAT_WS(',', '${OWN_MODES.join()}', ${kept.join(', ')})`,
    time_zone: "'+00:00'",
    autocommit: '1',
    completion_type: "'NO_CHAIN'",
    sql_auto_is_null: '0',
    sql_select_limit: '18446744073709551615',
    group_concat_max_len: '1073741823',
    // MariaDB ends a recursion at its limit with only a warning.
    [isMariadb ? 'max_recursive_iterations' : 'cte_max_recursion_depth']: '4294967295',
    lc_messages: "'en_US'",
    session_track_system_variables: `'${TRACKED.join()}'`,
    // Tells which statements write to a table that cannot roll back; see send-ahead.ts.
    session_track_transaction_info: "'STATE'",
    // A stream's consumer may take its time.
    net_write_timeout: '86400',
    // A read waits for what other nodes have committed, so that it sees writes made through them.
    ...(facts.galera && { wsrep_sync_wait: '@@wsrep_sync_wait | 1' }),
  }
}

/** The statement that sets them. `character_set_client` must come first. */
export function setStatement(variables: Variables): string {
  const { character_set_client: charset = '', collation_connection: collation = '' } = variables
  const assignments = Object.entries(variables).map(([name, value]) => `SESSION ${name} = ${value}`)
  // On MariaDB only NAMES sets the collation of parameters, which must agree with that of literals.
  if (collation.startsWith(`${charset.slice(0, -1)}_`)) {
    assignments[0] = `NAMES ${charset} COLLATE ${collation}`
  }
  return `SET ${assignments.join(', ')}`
}

/** Whether a Galera node is part of the primary component, and takes queries. */
export async function isGaleraReady(channel: Channel): Promise<boolean> {
  const [status, rejecting] = await channel.askEach([
    "SHOW GLOBAL STATUS LIKE 'wsrep_ready'",
    "SHOW GLOBAL VARIABLES LIKE 'wsrep_reject_queries'",
  ])
  return isOn(status?.rows[0]?.[1]) && rejecting?.rows[0]?.[1] === 'NONE'
}
