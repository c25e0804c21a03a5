// The released commits, and which of their tests do not run against today's package.
//
// A test may be left out for these reasons only: it is not about the public API, it pinned a wrong
// result that has been corrected, or it pinned the refusal of something that now works. For any
// other failure, mend the package.

/** Newest first. */
export const RELEASES = ['53f794a', '32bfcfe']

const INTERNAL = 'imports internal modules'

/** Whole files, with the reason. */
export const LEFT_OUT_FILES = {
  'test/builder/statements.test.js': INTERNAL,
  'test/bulk/raw-insert.test.js': INTERNAL,
  'test/front/options.test.js': INTERNAL,
  'test/front/scanner.test.js': INTERNAL,
  'test/front/tls-settings.test.js': INTERNAL,
  'test/front/url-parser.test.js': INTERNAL,
  'test/mysql/internals.test.js': INTERNAL,
  'test/proofs/outlines.test.js': INTERNAL,
  'test/values/parsers.test.js': INTERNAL,
  'test/values/postgres-types.test.js': INTERNAL,
  'test/scripts/checks-can-fail.test.js': "tests the repository's own scripts",
  'test/cluster/pgbouncer-suite.test.js': "runs the repository's own test script",
}

const FOR_MARIADB = "fails on MySQL in the test's own query through mysql2, before it uses sqlkeel"
const SCRIPT_IN_BYTES = {
  'a script is split around strings and comments': 'expects a script in bytes to be refused',
}

/** Each release's single tests, by the start of their name, with the reason. */
export const LEFT_OUT_TESTS = {
  '53f794a': {
    'pulled declarations compile under strict': 'compiles what the next test would have pulled',
    'pull declares a hard schema':
      'expects pull to leave out the triggers, routines and policies that it now declares',
    ...SCRIPT_IN_BYTES,
  },
  '32bfcfe': {
    ...SCRIPT_IN_BYTES,
    'a pool with another character set serves both sides (compress: false) [mysql]': FOR_MARIADB,
    'a pool with another character set serves both sides (compress: true) [mysql]': FOR_MARIADB,
    'returning [m':
      'expects RETURNING to be refused on MySQL and MariaDB, where it is now emulated',
  },
}
