import { DbError } from '../errors.js'
import type { LexicalRules } from './rules.js'
import { Blocks } from './script-blocks.js'
import { tokenize, type Token } from './tokens.js'

export { verbatim } from '../builder/compile/verbatim.js'

/** One statement of a script. */
export interface ScriptStatement {
  /** As written, without its delimiter and the comments around it. */
  readonly sql: string
  /** The line, from 1, on which it starts. */
  readonly line: number
  /** The lines that follow `COPY ... FROM STDIN`, without the `\.` that ends them. */
  readonly copyData?: string
}

// Only a string or comment that was left open can hide it.
const LAST_TOKEN = '\n;'

const BEFORE_CODE = /[\s\ufeff]+|(?:--|#)[^\n]*|\/\*(?!M?!)[^]*?\*\//y
// No server has that version: MariaDB's dumps start with it, as a command to its own shell.
const SHELL_ONLY_COMMENT = /^\ufeff?\/\*M?!999999.*?\*\//
const DELIMITER_COMMAND = /delimiter[ \t]+(?:(['"`])(\S+)\1|(\S+))[^\n]*/iy
// Dumps are wrapped in these two, which only concern psql itself.
const IGNORED_COMMAND = /\\(?:un)?restrict\b[^\n]*/y
const COPY_END = /^\\\.\r?$/gm

/**
 * Splits a script into its statements. Semicolons end them, except inside strings, comments and the
 * body of a routine or trigger. Throws `BAD_QUERY`, with the line, for anything left open and for a
 * command that only the engine's own shell knows.
 */
export function splitScript(script: string, rules: LexicalRules): ScriptStatement[] {
  return new Splitter(script, rules).split()
}

/** The line, from 1, that holds the character at `offset`. */
export function lineAt(text: string, offset: number): number {
  return text.slice(0, offset).split('\n').length
}

class Splitter {
  readonly #text: string
  readonly #rules: LexicalRules
  readonly #statements: ScriptStatement[] = []
  #delimiter = ';'
  /** Where the text that is still to be split starts. */
  #at = 0
  #line = 1
  #nextLineEnd: number

  constructor(script: string, rules: LexicalRules) {
    this.#text = script.replace(SHELL_ONLY_COMMENT, '') + LAST_TOKEN
    this.#rules = rules
    this.#nextLineEnd = this.#text.indexOf('\n')
  }

  split(): ScriptStatement[] {
    const nul = this.#text.indexOf('\0')
    if (nul >= 0) throw this.#fault(nul, 'The script holds a NUL character.')
    while (this.#at < this.#text.length) this.#readStatement()
    return this.#statements
  }

  #readStatement(): void {
    const from = this.#at
    const blocks = new Blocks(this.#rules.executableComments === true)
    let start: number | undefined
    let last: Token | undefined
    let delimiterAt = -1
    let readsInput = false
    for (const token of tokenize(this.#text.slice(from), this.#rules)) {
      const tokenStart = from + token.start
      const tokenEnd = from + token.end
      if (start === undefined) {
        if (this.#readCommand(token, tokenStart)) return
        start = this.#rules.executableComments ? this.#skipComments(from) : tokenStart
      }
      const end = (at: number, length: number): void => {
        this.#at = at + length
        if (!last && at === tokenStart) return
        const codeEnd = at > tokenStart ? at : this.#codeEnd(from + (last?.end ?? 0), at)
        this.#add(start as number, codeEnd, readsInput)
      }
      const isQuoted = token.kind === 'string' || token.kind === 'name'
      if (tokenEnd === this.#text.length) {
        if (isQuoted) throw this.#fault(tokenStart, 'A quote that starts here is never closed.')
        blocks.take(token)
        if (this.#delimiter !== ';' || !blocks.isOpen) return end(tokenStart, 1)
        throw this.#fault(start, 'The body of the statement that starts here has no END.')
      }
      if (this.#delimiter !== ';' && !isQuoted) {
        if (delimiterAt < tokenStart) delimiterAt = this.#find(this.#delimiter, tokenStart)
        if (delimiterAt < tokenEnd) return end(delimiterAt, this.#delimiter.length)
      }
      blocks.take(token)
      const isInBody = this.#delimiter === ';' ? blocks.isOpen : blocks.mayHaveBody
      if (token.text === ';' && !isInBody) return end(tokenStart, 1)
      readsInput ||= blocks.first === 'COPY' && last?.text === 'FROM' && token.text === 'STDIN'
      last = token
    }
    const codeEnd = from + (last?.end ?? 0)
    // The outer one of two nested comments may look closed.
    const comment = Math.min(this.#skipComments(codeEnd), this.#text.lastIndexOf('/*'))
    throw this.#fault(comment, 'A comment that starts here is never closed.')
  }

  /** Deals with a line that is meant for the engine's shell. False if there is none here. */
  #readCommand({ text }: Token, at: number): boolean {
    if (text === 'DELIMITER' && this.#rules.executableComments) {
      const command = this.#match(DELIMITER_COMMAND, at)
      if (!command) throw this.#fault(at, 'DELIMITER needs the new delimiter on the same line.')
      this.#delimiter = (command[2] ?? command[3]) as string
      return true
    }
    if (text !== '\\' && text !== '.') return false
    if (this.#match(IGNORED_COMMAND, at)) return true
    const [command] = /^.\w*/.exec(this.#text.slice(at)) as RegExpExecArray
    throw this.#fault(at, `${command} is a command of the engine's own shell, not SQL. Remove it.`)
  }

  /** Moves past `pattern` if it stands at `at`. */
  #match(pattern: RegExp, at: number): RegExpExecArray | null {
    pattern.lastIndex = at
    const match = pattern.exec(this.#text)
    if (match) this.#at = pattern.lastIndex
    return match
  }

  #find(text: string, from: number): number {
    const at = this.#text.indexOf(text, from)
    return at < 0 ? Infinity : at
  }

  /** An executable comment is part of its statement, though its marks are no tokens. */
  #skipComments(from: number): number {
    let at = from
    for (BEFORE_CODE.lastIndex = at; BEFORE_CODE.test(this.#text);) at = BEFORE_CODE.lastIndex
    return at
  }

  #codeEnd(lastTokenEnd: number, delimiterAt: number): number {
    if (!this.#rules.executableComments) return lastTokenEnd
    const closer = this.#text.slice(lastTokenEnd, delimiterAt).lastIndexOf('*/')
    return closer < 0 ? lastTokenEnd : lastTokenEnd + closer + 2
  }

  #add(start: number, end: number, readsInput: boolean): void {
    for (; this.#nextLineEnd < start; this.#line++) {
      this.#nextLineEnd = this.#find('\n', this.#nextLineEnd + 1)
    }
    const statement = { sql: this.#text.slice(start, end), line: this.#line }
    this.#statements.push(
      readsInput ? { ...statement, copyData: this.#readData(start) } : statement,
    )
  }

  #readData(statementStart: number): string {
    const start = (COPY_END.lastIndex = this.#find('\n', this.#at) + 1)
    if (!/^\s*(--|$)/.test(this.#text.slice(this.#at, start))) {
      throw this.#fault(
        this.#at,
        'The rows of a COPY start on the next line. Move what follows it.',
      )
    }
    const end = start === Infinity ? null : COPY_END.exec(this.#text)
    if (!end) throw this.#fault(statementStart, 'The rows of this COPY need a last line of \\.')
    this.#at = COPY_END.lastIndex
    return this.#text.slice(start, end.index)
  }

  #fault(at: number, problem: string): DbError {
    const line = lineAt(this.#text, at)
    return new DbError('BAD_QUERY', `Line ${line}: ${problem}`, { line })
  }
}
