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
  'postgres/copy.test.js: neither side runs far ahead',
  'postgres/lost-commit.test.js',
  'support/support.test.js',
]

const EXTENSIONS = ['migrate/scratch.test.js: a scratch database is left empty']

export const NEEDS_A_SERVER = [...SECOND_SESSION, ...CANCEL, ...OWN_SERVER, ...EXTENSIONS]
