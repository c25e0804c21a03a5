// The PostgreSQL tests that PGlite cannot run. Each entry is the start of "FILE: NAME". A test that
// asks for a socket, a second database or a pool of several is skipped without being listed.

const SECOND_SESSION = [
  'builder/compose.test.js: a fragment is a source, and locks',
  'builder/own-table.test.js: two workers',
  'builder/own-table.test.js: a lock holds',
  'builder/select.test.js: row locks',
  'compat/',
  'connect/listen.test.js',
  'migrate/locks.test.js',
  'network/pipelines.test.js: a result does not wait',
  'network/pipelines.test.js: after a deadlock',
  'pool/faults.test.js',
  'pool/lending.test.js',
  'pool/sharing.test.js',
  'postgres/pipeline.test.js: an outcome does not wait',
  'postgres/schema/online.test.js: a writer goes on',
  'schema/tables.test.js: a temporary table is private',
  "txn/load-neighbours.test.js: a stream's scope and values",
  'txn/lost-connection.test.js',
  'txn/options.test.js: an isolation level applies',
  'txn/options.test.js: a deadlock is not retried',
  'txn/options.test.js: retries rerun',
  'txn/rules.test.js: detached work',
]

const CANCEL = [
  'cli/commands.test.js: Ctrl-C',
  'network/pipelines.test.js: a cancel reaches',
  'pool/finishing.test.js: at COMMIT',
  'postgres/languages.test.js',
  "txn/options.test.js: a savepoint's timeout",
  "txn/options.test.js: a transaction's signal stops",
  "txn/stream-neighbours.test.js: a savepoint's signal",
]

const OWN_SERVER = [
  'postgres/adoption.test.js',
  'postgres/connecting.test.js',
  'postgres/lost-commit.test.js',
  'support/support.test.js',
]

/** These set a session up at its login, by ALTER DATABASE, the server's zone or another role. */
const NEW_SESSION = [
  'postgres/protocol.test.js: a composite that travels as text',
  'postgres/schema/changes.test.js: a materialized view is refilled',
  'postgres/schema/changes.test.js: a new identity starts past',
  'postgres/schema/changes.test.js: pull names what it cannot',
  'postgres/settings.test.js: readOnly: false outranks',
  'values/postgres-types.test.js: no zone means UTC',
]

/** PGlite sees a COPY only when it is whole, and these never end theirs. */
const FLOWING_COPY = [
  'postgres/copy.test.js: a failed copyFrom stores nothing',
  'postgres/copy.test.js: neither side runs far ahead',
  'txn/copy-neighbours.test.js: a COPY with no time limit',
]

const OTHER = [
  // We keep no prepared statements on it.
  'postgres/stale-plans.test.js: the statement cache is bounded',
  // Its clock counts whole milliseconds.
  'postgres/kept-meaning.test.js: a literal means what it does now',
  // It prints a pg_lsn with leading zeros.
  'values/custom-codecs.test.js: a codec may take the text or the binary',
  'values/postgres-types.test.js: a string stands for any type',
]

export const NEEDS_A_SERVER = [
  SECOND_SESSION,
  CANCEL,
  OWN_SERVER,
  NEW_SESSION,
  FLOWING_COPY,
  OTHER,
].flat()
