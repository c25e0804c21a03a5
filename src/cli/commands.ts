import { existsSync } from 'node:fs'
import { mkdir, writeFile } from 'node:fs/promises'
import { dirname } from 'node:path'
import type { Connector } from '../connect/api/session.js'
import { loadModule } from '../migrate/files/load-module.js'
import { readText } from '../migrate/files/read-text.js'
import { baseline, check, generate, migrate, pull, rollback, status } from '../entries/migrate.js'
import type { PlannedMigration, RunOptions } from '../entries/migrate.js'
import type { Access } from './database.js'
import { wrongCall, type CommandName, type Flags } from './usage.js'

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
  /** Prints a line beside the result. */
  readonly note: (message: string) => void
  /** Prints a line of the result, ahead of the rest. */
  readonly report: (message: string) => void
}

/** A command whose own flags and files have been read. */
interface Ready {
  readonly access: Access
  readonly execute: (db: Connector) => Promise<Outcome>
}

/** Turns each command's flags into a call of `sqlkeel/migrate`, and its result into text. */
export const COMMANDS: Record<CommandName, (call: Call) => Ready | Promise<Ready>> = {
  pull: ({ flags: { out, schema, json }, note }) => ({
    access: 'read',
    async execute(db) {
      const result = await pull(db, { schemas: schema })
      for (const { message } of json ? [] : result.leftOut) note(`Not declared: ${message}`)
      if (out === undefined) return { data: result, text: result.code.trimEnd() }
      await mkdir(dirname(out), { recursive: true })
      await writeFile(out, result.code)
      const counts = Object.entries(result.counts).map(([what, count]) => `${what}: ${count}`)
      return {
        data: { ...result, code: undefined, out },
        text: `Wrote ${out} (${counts.join(', ')})`,
      }
    },
  }),

  async check({ flags }) {
    const tables = await loadTables(flags)
    return {
      access: 'read',
      async execute(db) {
        const result = await check(db, tables)
        const { ok, differences, notes } = result
        const lines = [
          ...differences.map(({ message }) => message),
          ...notes.map(({ message }) => `Note: ${message}`),
          ok ? 'The declarations fit the database.' : `${count(differences, 'difference')}.`,
        ]
        return { data: result, text: lines.join('\n'), ok }
      },
    }
  },

  async generate({ flags, name }) {
    const tables = await loadTables(flags)
    const { dir, rename, drop, keep } = flags
    return {
      access: 'read or empty',
      async execute(db) {
        const result = await generate(db, tables, { name, dir, rename, drop, keep })
        const lines = [
          result.path ? `Wrote ${result.path}` : 'Nothing to do.',
          ...result.warnings.map((warning) => `Warning: ${warning}`),
          ...result.notes.map((note) => `Note: ${note}`),
        ]
        return { data: result, text: lines.join('\n') }
      },
    }
  },

  migrate(call) {
    const options = runOptions(call)
    return {
      access: options.dryRun ? 'read or empty' : 'create',
      async execute(db) {
        const result = await migrate(db, { ...options, signal: interruption(db) })
        const { applied, planned = [], notes } = result
        const comments = planned.length > 0 ? notes.map((note) => `-- Note: ${note}`) : []
        const plan = [...comments, ...planned.map(describePlan)].join('\n\n')
        return { data: result, text: plan || (applied.length > 0 ? '' : 'Nothing to do.') }
      },
    }
  },

  rollback(call) {
    const options = runOptions(call)
    return {
      access: options.dryRun ? 'read' : 'write',
      async execute(db) {
        const result = await rollback(db, { ...options, signal: interruption(db) })
        const plan = result.planned?.map(describePlan).join('\n\n')
        return { data: result, text: plan ?? (result.undone ? '' : 'Another runner undid it.') }
      },
    }
  },

  status: ({ flags: { dir } }) => ({
    access: 'read or empty',
    async execute(db) {
      const result = await status(db, { dir })
      const lines = result.migrations.map(({ name, state, appliedAt }) => {
        const when = appliedAt?.toISOString().replace(/\.\d+/, '') ?? ''
        return `${state.padEnd(10)}  ${when.padEnd(20)}  ${name}`
      })
      const notes = result.migrations.flatMap(({ note }) => note ?? [])
      const skipped = (result.notes ?? []).map((note) => `Note: ${note}`)
      const text = [...lines, ...notes, ...skipped].join('\n') || 'There are no migrations.'
      return { data: result, text, ok: result.ok }
    },
  }),

  baseline: ({ flags: { dir, to } }) => ({
    access: 'write',
    async execute(db) {
      const result = await baseline(db, { dir, to })
      return { data: result, text: result.recorded.map((name) => `Recorded ${name}`).join('\n') }
    },
  }),
}

function count({ length }: readonly unknown[], noun: string): string {
  return `${length} ${noun}${length === 1 ? '' : 's'}`
}

async function loadTables({ tables: path = 'schema.ts' }: Flags): Promise<object> {
  if (existsSync(path)) return loadModule(path, await readText(path))
  throw wrongCall(`There is no ${path}. Name the module that exports your tables with --tables.`)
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

/** The first Ctrl-C has the server cancel the statement, so that its outcome is known. */
function interruption(db: Connector): AbortSignal | undefined {
  // SQLite runs on this thread, where a handler would have to wait for the statement's end.
  if (db.dialect === 'sqlite') return undefined
  const controller = new AbortController()
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => controller.abort())
  return controller.signal
}

function describePlan({ path, steps }: PlannedMigration): string {
  const lines = steps?.flatMap(({ transaction, statements }) => {
    const texts = statements.map(({ sql }) => `${sql};`)
    return transaction ? ['BEGIN;', ...texts, 'COMMIT;'] : texts
  })
  const unknown = ['-- A module: its statements are not known until it runs.']
  return [`-- ${path}`, ...(lines ?? unknown)].join('\n')
}
