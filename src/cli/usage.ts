import { parseArgs } from 'node:util'
import { DbError } from '../errors.js'

/** One flag. Without `value` it is a switch. */
interface Flag {
  readonly help: string
  readonly value?: string
  readonly multiple?: true
}

const FLAGS = {
  url: { value: 'URL', help: 'the database. Default: DATABASE_URL, also from a .env file' },
  'env-file': { value: 'FILE', help: 'read DATABASE_URL from this file, in place of .env' },
  scratch: { value: 'URL', help: 'go by what the migrations build in this empty database' },
  tables: {
    value: 'PATH',
    help: 'a module, folder or glob that exports the tables. Default: schema.ts',
  },
  dir: { value: 'FOLDER', help: 'the folder of migrations. Default: migrations' },
  queries: { value: 'FOLDER', help: 'the folder of .sql files. Default: queries' },
  check: { help: 'write nothing, and fail if a module is stale' },
  out: { value: 'FILE', help: 'where to write the declarations. Default: standard output' },
  schema: { value: 'NAME', multiple: true, help: "a schema to read. Default: the connection's" },
  rename: { value: 'OLD=NEW', multiple: true, help: 'a table, or TABLE.COLUMN, has a new name' },
  drop: { value: 'WHAT', multiple: true, help: 'drop a table, or TABLE.COLUMN, or TABLE.INDEX' },
  keep: { value: 'WHAT', multiple: true, help: 'leave it as it is, though it is not declared' },
  strict: { help: 'also fail on what the database has and is not declared' },
  down: { help: 'also write the .down.sql that undoes it' },
  online: { help: 'build indexes and check constraints while others go on writing' },
  empty: { help: 'write a file with no statements, to fill by hand' },
  to: { value: 'NAME', help: 'the last migration that the database has. Default: the last of all' },
  'dry-run': { help: 'print the statements, and change nothing' },
  settle: { value: 'HOW', help: 'done or not-done, for a statement in doubt; or restart' },
  'lock-wait': { value: 'MS', help: 'the longest wait for a lock, before a retry. Default: 1000' },
  'lock-timeout': { value: 'MS', help: 'how long to retry; 0 is no limit. Default: 60000' },
  json: { help: 'print the result, or the error, as JSON' },
  help: { help: 'print this' },
} as const satisfies Record<string, Flag>

type FlagName = keyof typeof FLAGS

const RUN_FLAGS = ['dir', 'dry-run', 'settle', 'lock-wait', 'lock-timeout'] as const

const COMMANDS = {
  pull: { help: 'Write declarations for the tables that exist', flags: ['out', 'schema'] },
  check: {
    help: 'Tell whether the declarations fit the database',
    flags: ['tables', 'strict', 'scratch', 'dir'],
  },
  generate: {
    help: 'Write a migration that makes the database fit the declarations',
    flags: ['tables', 'dir', 'scratch', 'rename', 'drop', 'keep', 'down', 'online', 'empty'],
  },
  migrate: { help: 'Run the pending migrations', flags: RUN_FLAGS },
  status: { help: 'List the migrations, and which are applied', flags: ['dir'] },
  baseline: { help: 'Record migrations as applied, without running them', flags: ['dir', 'to'] },
  rollback: { help: 'Undo the last migration', flags: RUN_FLAGS },
  types: {
    help: 'Write a module of typed queries for each .sql file',
    flags: ['queries', 'check', 'scratch', 'dir'],
  },
} as const satisfies Record<string, { help: string; flags: readonly FlagName[] }>

/** One of the commands. */
export type CommandName = keyof typeof COMMANDS

/** The flags of a call. */
export type Flags = {
  readonly [Name in FlagName]?: (typeof FLAGS)[Name] extends { multiple: true }
    ? string[]
    : (typeof FLAGS)[Name] extends { value: string }
      ? string
      : boolean
}

/** What the arguments ask for. `name` is the migration's, for `generate`. */
export type Invocation =
  | { readonly help: string }
  | { readonly command: CommandName; readonly flags: Flags; readonly name: string }

/** The error for a wrong call, which exits with status 2. */
export function wrongCall(message: string): DbError {
  return new DbError('BAD_CONFIG', message)
}

/** Reads the arguments. An error quotes only plain words, since anything else may be a password. */
export function readArguments(args: readonly string[]): Invocation {
  const options = Object.fromEntries(
    Object.entries<Flag>(FLAGS).map(([name, { value, multiple = false }]) => [
      name,
      { type: value ? 'string' : 'boolean', multiple, ...(name === 'help' && { short: 'h' }) },
    ]),
  ) as Record<string, { type: 'string' | 'boolean' }>
  const parsed = parseArgs({ args: [...args], options, strict: false, tokens: true })
  const flags = parsed.values as Flags
  const asksHelp = parsed.positionals[0] === 'help'
  const [command, ...rest] = parsed.positionals.slice(asksHelp ? 1 : 0)
  if (command === undefined) {
    if (flags.help || asksHelp) return { help: overview() }
    throw wrongCall(`Name a command.\n\n${overview()}`)
  }
  if (!isCommand(command)) {
    const word = /^[a-z-]+$/.test(command) ? `"${command}"` : 'The first argument'
    throw wrongCall(`${word} is no command. They are ${Object.keys(COMMANDS).join(', ')}.`)
  }
  if (flags.help || asksHelp) return { help: helpFor(command) }
  const seen = new Set<string>()
  for (const token of parsed.tokens) {
    if (token.kind === 'option') checkFlag(command, token, seen)
  }
  const [name = ''] = rest
  if (command === 'generate' && rest.length !== 1) {
    throw wrongCall('generate takes one name for the migration, as in: sqlkeel generate add-email')
  }
  if (command !== 'generate' && rest.length > 0) {
    throw wrongCall(`${command} takes only flags. See: sqlkeel ${command} --help`)
  }
  return { command, flags, name }
}

function isCommand(word: string): word is CommandName {
  return Object.hasOwn(COMMANDS, word)
}

function flagsOf(command: CommandName): FlagName[] {
  return ['url', 'env-file', ...COMMANDS[command].flags, 'json', 'help']
}

function checkFlag(
  command: CommandName,
  { name, value, inlineValue }: { name: string; value?: string; inlineValue?: boolean },
  seen: Set<string>,
): void {
  if (!flagsOf(command).includes(name as FlagName)) {
    const shown = /^[a-z-]{2,}$/.test(name) ? `flag --${name}` : 'such flag'
    throw wrongCall(`${command} has no ${shown}. See: sqlkeel ${command} --help`)
  }
  const flag: Flag = FLAGS[name as FlagName]
  if (!flag.value && value !== undefined) throw wrongCall(`--${name} takes no value.`)
  if (flag.value && (!value || (!inlineValue && value.startsWith('--')))) {
    throw wrongCall(`--${name} needs a value: --${name} ${flag.value}`)
  }
  if (seen.has(name) && !flag.multiple) throw wrongCall(`--${name} is given twice.`)
  seen.add(name)
}

function columns(rows: readonly (readonly [string, string])[]): string {
  const width = Math.max(...rows.map(([first]) => first.length))
  return rows.map(([first, second]) => `  ${first.padEnd(width)}  ${second}`).join('\n')
}

function overview(): string {
  const commands = Object.entries(COMMANDS).map(([name, { help }]) => [name, help] as const)
  return (
    `Usage: sqlkeel COMMAND [flags]\n\n${columns(commands)}\n\n` +
    'Each command has --help and --json. The exit status is 0 for success, 1 for a difference\n' +
    'or a failure, and 2 for a wrong call.'
  )
}

function helpFor(command: CommandName): string {
  const flags = flagsOf(command).map((name) => {
    const { value, multiple, help }: Flag = FLAGS[name]
    return [`--${name}${value ? ` ${value}` : ''}${multiple ? '...' : ''}`, help] as const
  })
  const usage = `sqlkeel ${command}${command === 'generate' ? ' NAME' : ''} [flags]`
  return `Usage: ${usage}\n\n${COMMANDS[command].help}.\n\n${columns(flags)}`
}
