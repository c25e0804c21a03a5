import { DbError, messageOf } from '../errors.js'
import { withoutPasswords } from '../migrate/run/statement-text.js'
import { COMMANDS, type Outcome } from './commands.js'
import { Databases, type ExistingFileUrls } from './database.js'
import { readArguments } from './usage.js'

const PASSWORD_IN_URL = /(:\/\/[^\s:/@]*:)\S+@/g
const PASSWORD_PARAMETER = /([?&](?:ssl)?password=)[^\s&]+/gi

/** Runs the command that `args` name, prints its outcome, and gives the exit status. */
export async function run(args: readonly string[], fileUrls: ExistingFileUrls): Promise<number> {
  const json = args.includes('--json')
  try {
    const { data, text, ok = true } = await outcomeOf(args, json, fileUrls)
    if (json || text) process.stdout.write(`${json ? JSON.stringify(data, null, 2) : text}\n`)
    return ok ? 0 : 1
  } catch (error) {
    const { code, line } = error instanceof DbError ? error : { code: 'FAILED', line: undefined }
    const message = redact(messageOf(error))
    if (json) console.log(JSON.stringify({ error: { code, message, line } }, null, 2))
    else console.error(`sqlkeel: ${message}`)
    return code === 'BAD_CONFIG' ? 2 : 1
  }
}

async function outcomeOf(
  args: readonly string[],
  json: boolean,
  fileUrls: ExistingFileUrls,
): Promise<Outcome> {
  const invocation = readArguments(args)
  if ('help' in invocation) return { data: invocation, text: invocation.help }
  const { command, flags, name } = invocation
  const note = (message: string): void => console.error(redact(message))
  const report = json ? note : (message: string): void => console.log(message)
  const databases = new Databases(flags, fileUrls, ({ message }) => note(`Warning: ${message}`))
  try {
    return await COMMANDS[command]({ flags, name, databases, note, report })
  } finally {
    await databases.close()
  }
}

/** sqlkeel's own messages hold no password, but a server's or a module's may. */
function redact(message: string): string {
  return withoutPasswords(
    message.replace(PASSWORD_IN_URL, '$1***@').replace(PASSWORD_PARAMETER, '$1***'),
  )
}
