import type { ServerSettings } from '../login/config.js'
import { encodeCommand } from '../protocol/messages.js'
import { quoteText } from '../protocol/quote.js'

/** What gives one transaction the settings that a session would have had from its start. */
export interface FirstCommands {
  /** What follows BEGIN for the `default_transaction_*` settings, which come too late after it. */
  readonly modes: string
  /** The same for a statement with no BEGIN, where SET TRANSACTION would bring a warning. */
  readonly modesOutsideBlock: readonly Uint8Array[]
  readonly settings: Uint8Array | undefined
}

const ON = /^(?:on|1|t|tr|tru|true|y|ye|yes)$/i
const LEVEL = /^(?:serializable|repeatable read|read committed|read uncommitted)$/i

/** By the end of each setting's name, its words in BEGIN. The server refuses a bad value later. */
const MODES: Readonly<Record<string, (value: string) => string>> = {
  isolation: (value) => (LEVEL.test(value) ? ` isolation level ${value}` : ''),
  read_only: (value) => (ON.test(value) ? ' read only' : ' read write'),
  deferrable: (value) => (ON.test(value) ? ' deferrable' : ' not deferrable'),
}

/** Encodes the commands once, for a session whose settings last one transaction each. */
export function firstCommands(localSettings: ServerSettings): FirstCommands {
  let modes = ''
  const modesOutsideBlock: Uint8Array[] = []
  for (const [name, wordsFor] of Object.entries(MODES)) {
    const value = localSettings.get(`default_transaction_${name}`)
    if (value === undefined) continue
    modes += wordsFor(value)
    modesOutsideBlock.push(encodeCommand(`set transaction_${name} = ${quoteText(value)}`))
  }
  const calls = [...localSettings].map(
    ([name, value]) => `pg_catalog.set_config(${quoteText(name)}, ${quoteText(value)}, true)`,
  )
  const settings = calls.length > 0 ? encodeCommand(`select ${calls.join(', ')}`) : undefined
  return { modes, modesOutsideBlock, settings }
}
