import { execFile } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { promisify } from 'node:util'

/** The pg_dump of the server's own version: the one named, else that of a local install. */
async function programFor(db) {
  const named = process.env.SQLKEEL_TEST_POSTGRES_BIN
  if (named) return path.join(named, 'pg_dump')
  const bin = await db.value("select setting from pg_config where name = 'BINDIR'")
  return fs.existsSync(bin) ? path.join(bin, 'pg_dump') : 'pg_dump'
}

/**
 * The statements of a database's schema as pg_dump writes them, sorted. Our history is left out, and
 * so is the version number that some servers give each column.
 */
export async function dumpOf(db, url) {
  const args = ['--schema-only', '--exclude-table=*.sqlkeel_*', url]
  const { stdout } = await promisify(execFile)(await programFor(db), args, { maxBuffer: 2 ** 28 })
  const text = stdout.replace(/^(--|\\(un)?restrict|SET |SELECT pg_catalog).*\n/gm, '')
  return text
    .split(/(?<=;)\n+(?=[A-Z])/)
    .map((statement) => statement.trim())
    .filter((statement) => !/ SET \(pg_attver=\S+\);$/.test(statement))
    .sort()
}

/** The statements that only one of two dumps has. */
export function differenceOf(actual, wanted) {
  return {
    gained: actual.filter((statement) => !wanted.includes(statement)),
    lost: wanted.filter((statement) => !actual.includes(statement)),
  }
}
