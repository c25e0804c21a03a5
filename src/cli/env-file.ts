// Reads one variable from a .env file, by the rules of the packages dotenv and dotenv-expand.
import { readFileSync } from 'node:fs'
import { DbError } from '../errors.js'
import { readText } from '../migrate/files/read-text.js'
import { wrongCall } from './usage.js'

/** A quoted value may go on over several lines. An unquoted one ends at a `#`. */
const ASSIGNMENT =
  /^[^\S\n]*(?:export[^\S\n]+)?([\w.-]+)(?:[^\S\n]*=|:[^\S\n])[^\S\n]*(?:(['"`])((?:\\\2|(?!\2)[^])*)\2[^\S\n]*(?:#.*)?|([^#\n]*)(#.*)?)$/gm
const REFERENCE = /\\\$|\$([A-Za-z_]\w*)|\$\{(\w+)(:?[-+?])?/g

interface Variable {
  readonly value: string
  /** A `#` follows it with no space between, so the rest of it was taken for a comment. */
  readonly isCut: boolean
}

/** The value of `key` in the file, with its references to other variables filled in. */
export async function readEnvValue(path: string, key: string): Promise<string | undefined> {
  try {
    return new EnvFile(path, await readText(path)).valueOf(key)
  } catch (error) {
    if (!(error instanceof DbError) || error.line === undefined) throw error
    // A comment in a code page is harmless, as long as the value does not depend on which it is.
    const value = new EnvFile(path, readFileSync(path, 'latin1').replaceAll('\r', '')).valueOf(key)
    if (value && /^[ -~]+$/.test(value)) return value
    throw error
  }
}

class EnvFile {
  readonly #path: string
  readonly #variables = new Map<string, Variable>()
  /** The variables whose values are being filled in, from the outermost on. */
  readonly #open: string[] = []

  constructor(path: string, text: string) {
    this.#path = path
    for (const [, name = '', , quoted, plain = '', comment] of text.matchAll(ASSIGNMENT)) {
      const isCut = comment !== undefined && /\S$/.test(plain)
      this.#variables.set(name, { value: quoted ?? plain.trim(), isCut })
    }
  }

  /** A variable that refers to itself finds itself unset. */
  valueOf(name: string): string | undefined {
    const variable = this.#variables.get(name)
    if (!variable || this.#open.includes(name)) return undefined
    if (variable.isCut) {
      throw wrongCall(
        `In ${this.#path}, ${name} holds a #, which starts a comment. Put its value in quotes.`,
      )
    }
    this.#open.push(name)
    const value = this.#expand(variable.value)
    this.#open.pop()
    return value
  }

  #expand(text: string): string {
    let result = ''
    let copied = 0
    for (const match of text.matchAll(REFERENCE)) {
      if (match.index < copied) continue
      const [written, bare, braced, operator] = match
      const start = match.index + written.length
      result += text.slice(copied, match.index)
      copied = start
      const end = braced === undefined ? -1 : closingBrace(text, start)
      if (bare !== undefined) {
        // Where no variable has that name, the dollar sign is part of a password.
        result += this.#lookUp(bare) ?? written
      } else if (braced === undefined) {
        result += '$'
      } else if (end < 0 || (operator === undefined && end > start)) {
        throw wrongCall(
          `In ${this.#path}, ${this.#open.at(-1)} has a \${ that is not \${NAME} or \${NAME:-default}. ` +
            'Write a plain dollar sign as \\$.',
        )
      } else {
        result += this.#substitute(braced, operator ?? '?', text.slice(start, end))
        copied = end + 1
      }
    }
    return result + text.slice(copied)
  }

  /** As in a shell: `-` gives a default, `+` a replacement, and with a colon empty counts as unset. */
  #substitute(name: string, operator: string, word: string): string {
    const found = this.#lookUp(name)
    const value = found === '' && operator.startsWith(':') ? undefined : found
    if (operator.endsWith('+')) return value === undefined ? '' : this.#expand(word)
    if (value !== undefined) return value
    if (operator.endsWith('-')) return this.#expand(word)
    throw wrongCall(`In ${this.#path}, ${this.#open.at(-1)} refers to ${name}, which is not set.`)
  }

  #lookUp(name: string): string | undefined {
    return Object.hasOwn(process.env, name) ? process.env[name] : this.valueOf(name)
  }
}

/** Where the `${` that is open at `from` ends, or -1. */
function closingBrace(text: string, from: number): number {
  for (let at = from, depth = 1; at < text.length; at++) {
    if (text.startsWith('${', at)) depth++
    else if (text[at] === '}' && --depth === 0) return at
  }
  return -1
}
