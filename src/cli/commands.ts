import {
  baseline,
  check,
  generate,
  migrate,
  pull,
  rollback,
  status,
  types,
} from '../entries/migrate.js'
import type { Finding, PlannedMigration, RunOptions } from '../entries/migrate.js'
import { loadTables } from '../migrate/check/load-tables.js'
import { writePulled } from '../migrate/commands/pull.js'
import type { Databases } from './database.js'
import { wrongCall, type CommandName, type Flags } from './usage.js'

const DEFAULT_TABLES = 'schema.ts'

/** What a command gave: `data` for `--json`, `text` for people. Not `ok` is exit status 1. */
export interface Outcome {
  readonly data: unknown
  readonly text: string
  readonly ok?: boolean
}

/** What a command is given. */
interface Call {
  readonly flags: Flags
  readonly name: string
  readonly databases: Databases
  /** Prints a line beside the result. */
  readonly note: (message: string) => void
  /** Prints a line of the result, ahead of the rest. */
  readonly report: (message: string) => void
}

/** Turns each command's flags into a call of `sqlkeel/migrate`, and its result into text. */
export const COMMANDS: Record<CommandName, (call: Call) => Promise<Outcome>> = {
  async pull({ flags: { out, schema, json }, databases, note }) {
    const result = await pull(await databases.open('read'), { schemas: schema })
    for (const { message } of json ? [] : result.leftOut) note(`Not declared: ${message}`)
    if (out === undefined) return { data: result, text: result.code.trimEnd() }
    const { copy } = await writePulled(out, result.code)
    const kept = copy === undefined ? '' : `\nWhat it held before is in ${copy}`
    const counts = Object.entries(result.counts).map(([what, count]) => `${what}: ${count}`)
    return {
      data: { ...result, code: undefined, out, copy },
      text: `Wrote ${out} (${counts.join(', ')})${kept}`,
    }
  },

  async check({ flags: { tables: path = DEFAULT_TABLES, dir, strict }, databases }) {
    const tables = await loadTables(path)
    const { db, scratch } = await databases.openToCompare('read')
    const result = await check(db, tables, { dir, strict, scratch })
    const { ok, differences, notes, drift = [] } = result
    const fit = `The declarations fit the ${scratch ? 'migrations' : 'database'}.`
    const lines = [
      ...differences.map(({ message }) => message),
      ...notes.map(({ message }) => `Note: ${message}`),
      ...drift.map(describeDrift),
      ok ? fit : `${count([...differences, ...drift], 'difference')}.`,
    ]
    return { data: result, text: lines.join('\n'), ok }
  },

  async generate({ flags, name, databases }) {
    const { tables: path = DEFAULT_TABLES, dir, rename, drop, keep, down, online, empty } = flags
    const tables = empty ? [] : await loadTables(path)
    const { db, scratch } = empty ? {} : await databases.openToCompare('read or empty')
    const options = { name, dir, rename, drop, keep, down, online, empty, scratch }
    const result = await generate(db, tables, options)
    const lines = [
      result.path ? `Wrote ${result.path}` : 'Nothing to do.',
      ...(result.downPath ? [`Wrote ${result.downPath}`] : []),
      ...result.warnings.map((warning) => `Warning: ${warning}`),
      ...result.notes.map((note) => `Note: ${note}`),
      ...(result.drift ?? []).map(describeDrift),
    ]
    return { data: result, text: lines.join('\n') }
  },

  async migrate(call) {
    const options = runOptions(call)
    const db = await call.databases.open(options.dryRun ? 'read or empty' : 'create')
    const result = await migrate(db, { ...options, signal: call.databases.interruption() })
    const { applied, planned = [], notes } = result
    const comments = planned.length > 0 ? notes.map((note) => `-- Note: ${note}`) : []
    const plan = [...comments, ...planned.map(describePlan)].join('\n\n')
    return { data: result, text: plan || (applied.length > 0 ? '' : 'Nothing to do.') }
  },

  async rollback(call) {
    const options = runOptions(call)
    const db = await call.databases.open(options.dryRun ? 'read' : 'write')
    const result = await rollback(db, { ...options, signal: call.databases.interruption() })
    const plan = result.planned?.map(describePlan).join('\n\n')
    return { data: result, text: plan ?? (result.undone ? '' : 'Another runner undid it.') }
  },

  async status({ flags: { dir }, databases }) {
    const result = await status(await databases.open('read or empty'), { dir })
    const lines = result.migrations.map(({ name, state, appliedAt }) => {
      const when = appliedAt?.toISOString().replace(/\.\d+/, '') ?? ''
      return `${state.padEnd(10)}  ${when.padEnd(20)}  ${name}`
    })
    const notes = result.migrations.flatMap(({ note }) => note ?? [])
    const skipped = (result.notes ?? []).map((note) => `Note: ${note}`)
    const text = [...lines, ...notes, ...skipped].join('\n') || 'There are no migrations.'
    return { data: result, text, ok: result.ok }
  },

  async baseline({ flags: { dir, to }, databases }) {
    const result = await baseline(await databases.open('write'), { dir, to })
    return { data: result, text: result.recorded.map((name) => `Recorded ${name}`).join('\n') }
  },

  async types({ flags: { queries, check, dir }, databases }) {
    const { db, scratch } = await databases.openToCompare('read')
    const result = await types(db, { queries, check, dir, scratch })
    const lines = [
      ...result.written.map((path) => `${check ? 'Stale:' : 'Wrote'} ${path}`),
      ...result.removed.map((path) => `${check ? 'Left over:' : 'Removed'} ${path}`),
      ...(result.ok ? [] : ['Run sqlkeel types, and commit what it writes.']),
    ]
    const current = `The modules are current. Queries: ${result.queries}.`
    return { data: result, text: lines.join('\n') || current, ok: result.ok }
  },
}

function count({ length }: readonly unknown[], noun: string): string {
  return `${length} ${noun}${length === 1 ? '' : 's'}`
}

function describeDrift({ message }: Finding): string {
  return `Drift: ${message}`
}

function runOptions({ flags, report }: Call): RunOptions {
  const { dir, settle } = flags
  if (settle !== undefined && settle !== 'done' && settle !== 'not-done' && settle !== 'restart') {
    throw wrongCall('--settle takes done, not-done or restart.')
  }
  const milliseconds = (flag: 'lock-wait' | 'lock-timeout'): number | undefined => {
    const text = flags[flag]
    if (text === undefined) return undefined
    if (/^\d+$/.test(text)) return Number(text)
    throw wrongCall(`--${flag} takes a whole number of milliseconds.`)
  }
  return {
    dir,
    settle,
    dryRun: flags['dry-run'],
    lockWaitMs: milliseconds('lock-wait'),
    lockTimeoutMs: milliseconds('lock-timeout'),
    onProgress: report,
  }
}

function describePlan({ path, steps }: PlannedMigration): string {
  const lines = steps?.flatMap(({ transaction, statements }) => {
    const texts = statements.map(({ sql }) => `${sql};`)
    return transaction ? ['BEGIN;', ...texts, 'COMMIT;'] : texts
  })
  const unknown = ['-- A module: its statements are not known until it runs.']
  return [`-- ${path}`, ...(lines ?? unknown)].join('\n')
}
