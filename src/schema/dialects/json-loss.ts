import type { Script } from '../operations/script.js'

/**
 * SQL for the number of colons in the JSON text `json`, however they are written. An engine that
 * parses JSON keeps only the last of two members with one key, and each member has a colon.
 */
export function countColons(script: Script, json: string): string {
  const replace = (text: string, from: string, to: string): string =>
    `replace(${text}, ${script.literal(from)}, ${script.literal(to)})`
  const text = replace(replace(replace(json, '\\\\', '_'), '\\u003a', ':'), '\\u003A', ':')
  return `length(${text}) - length(${replace(text, ':', '')})`
}
