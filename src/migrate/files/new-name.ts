import type { Migration } from './migration-files.js'
import { compareNames, flywayVersion, withoutDateDashes } from './names.js'

/** The name for a new migration: a timestamp and `label`, spelt so that it runs after `files`. */
export function newMigrationName(files: readonly Migration[], label: string): string {
  const names = files
    .filter(({ role }) => role === 'once')
    .map(({ name, isFolder }) => (isFolder ? withoutDateDashes(name) : name))
  const last = names.sort(compareNames).at(-1) ?? ''
  const name = `${nextNumber(names)}_${label}`
  if (flywayVersion(last)) return `V${name.replace('_', '__')}`
  // Digits sort before letters, so after a file such as `init.sql` the name must start with a `z`.
  const prefix = /^z*/.exec(last)?.[0] ?? ''
  const spellings = [name, prefix + name, `z${prefix}${name}`, `${last}_${name}`]
  return spellings.find((each) => compareNames(each, last) > 0) as string
}

/** The time in UTC, or one past the highest number in use if that is not earlier. */
function nextNumber(names: readonly string[]): bigint {
  const time = BigInt(new Date().toISOString().replace(/\D/g, '').slice(0, 14))
  const numbers = names.map((name) => BigInt(/^(?:V|z*)(\d*)/.exec(name)?.[1] ?? ''))
  return numbers.reduce((next, number) => (number >= next ? number + 1n : next), time)
}
