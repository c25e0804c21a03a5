import { DbError } from '../errors.js'
import type { LexicalRules } from './rules.js'
import { StatementEnd } from './statement-end.js'
import { tokenize, type Token } from './tokens.js'

/** One statement of a script. */
export interface ScriptStatement {
  /** As written, without its delimiter and the comments around it. */
  readonly sql: string
  /** The line, from 1, on which it starts. */
  readonly line: number
  /** The lines that follow `COPY ... FROM STDIN`, without the `\.` that ends them. */
  readonly copyData?: string
}

/** Put after the script. Only a string or a comment that was left open can hide this semicolon. */
const LAST_TOKEN = '\n;'

const BEFORE_CODE = /[\s\ufeff]+|(?:--|#)[^\n]*|\/\*(?!M?!(?!999999))[^]*?\*\//y
const DELIMITER_COMMAND = /delimiter[ \t]+(?:(['"`])(\S+)\1|(\S+))[^\n]*/iy
// Dumps are wrapped in these two, which only concern psql itself.
const IGNORED_COMMAND = /\\(?:un)?restrict\b[^\n]*/y
const COPY_END = /\n\\\.\r?\n/g
const LONE_SURROGATE = /[\ud800-\udfff]/u
/** The lone surrogates that do not stand for a byte; see script-bytes.ts. */
const NEITHER_TEXT_NOR_BYTE = /[\ud800-\udc7f\udd00-\udfff]/u

const HIDDEN_REST =
  'A comment hides the rest of the script, since on this engine a carriage return does not end it. ' +
  'Save the script with LF or CRLF line ends.'
const HOLDS_NUL =
  "The script holds a NUL character. If it is UTF-16, as PowerShell's > writes, save it as UTF-8."

/** Up to this length, an unfinished statement is read again whenever more text comes. */
const SHORT_STATEMENT = 16 * 1024

/**
 * Splits a script into its statements. Semicolons end them, except inside strings, comments and the
 * body of a routine or trigger. Throws `BAD_QUERY`, with the line, for anything left open and for a
 * command that only the engine's own shell knows.
 */
export function splitScript(script: string, rules: LexicalRules): ScriptStatement[] {
  const splitter = new ScriptSplitter(rules)
  splitter.append(script)
  splitter.finish()
  const statements: ScriptStatement[] = []
  for (let next; (next = splitter.nextStatement());) {
    statements.push(splitter.isInRows ? { ...next, copyData: splitter.nextRows() } : next)
  }
  return statements
}

/** The line, from 1, that holds the character at `offset`. */
export function lineAt(text: string, offset: number): number {
  return 1 + countLineEnds(text.slice(0, offset))
}

function countLineEnds(text: string): number {
  let count = 0
  for (let at = -1; (at = text.indexOf('\n', at + 1)) >= 0;) count++
  return count
}

/**
 * Splits a script that comes in parts, as `splitScript` does a whole one. It holds only the text
 * that it has not yet given back, and no tokens.
 */
export class ScriptSplitter {
  readonly #rules: LexicalRules
  #text = ''
  /** Where the text that is still to be split starts, and the line there. */
  #at = 0
  #line = 1
  #delimiter = ';'
  #isFinished = false
  /** An unfinished statement or row is read again when it has doubled, which keeps the time linear. */
  #retryAtLength = 0
  /** The line of the COPY whose rows come next. */
  #copyLine: number | undefined

  constructor(rules: LexicalRules) {
    this.#rules = rules
  }

  /** The last part has come. */
  get isFinished(): boolean {
    return this.#isFinished
  }

  /** The last statement was a COPY, and `nextRows` has not yet given all its rows. */
  get isInRows(): boolean {
    return this.#copyLine !== undefined
  }

  /** Takes the next part, which must not end inside a surrogate pair. */
  append(part: string): void {
    const held = this.#at > 0 ? this.#text.slice(this.#at) : this.#text
    this.#text = held + part
    this.#at = 0
    const nul = part.indexOf('\0')
    if (nul >= 0) throw this.#fault(held.length + nul, HOLDS_NUL)
    const broken = part.search(this.#rules.binaryStrings ? NEITHER_TEXT_NOR_BYTE : LONE_SURROGATE)
    if (broken < 0) return
    const problem = 'The script holds something that is not UTF-8. Save or dump it as UTF-8.'
    throw this.#fault(held.length + broken, problem)
  }

  /** Says that the last part has come. */
  finish(): void {
    this.#text += LAST_TOKEN
    this.#isFinished = true
  }

  /** `undefined` if the next statement needs more text or, after `finish`, if there is none. */
  nextStatement(): ScriptStatement | undefined {
    if (!this.#isWorthReading()) return undefined
    while (this.#at < this.#text.length) {
      const from = this.#at
      const statement = this.#readStatement()
      if (statement) return statement
      if (this.#at === from) break
    }
    this.#waitForMore()
    return undefined
  }

  /** The rows of the COPY that have come so far, maybe none. After `finish`, all of them. */
  nextRows(): string {
    if (!this.#isWorthReading()) return ''
    // The text starts with the line end before the next row, so that `COPY_END` can match there.
    const start = this.#at + 1
    COPY_END.lastIndex = this.#at
    const last = COPY_END.exec(this.#text)
    if (!last && this.#isFinished) {
      throw faultAt(this.#copyLine as number, 'The rows of this COPY need a last line of \\.')
    }
    const rowsEnd = last ? last.index : this.#text.lastIndexOf('\n')
    this.#moveTo(last ? last.index + last[0].length : rowsEnd)
    if (last) this.#copyLine = undefined
    else this.#waitForMore()
    return this.#text.slice(start, rowsEnd + 1)
  }

  #isWorthReading(): boolean {
    if (!this.#isFinished && this.#text.length - this.#at < this.#retryAtLength) return false
    this.#retryAtLength = 0
    return true
  }

  #waitForMore(): void {
    const held = this.#text.length - this.#at
    if (held > SHORT_STATEMENT) this.#retryAtLength = 2 * held
  }

  /** Moves past one statement, empty statement or command, unless it needs more text. */
  #readStatement(): ScriptStatement | undefined {
    const from = this.#at
    const delimiter = this.#delimiter
    const rules = this.#rules
    const end = new StatementEnd(rules, delimiter === ';' ? 'script' : 'one statement')
    let start = from
    let last: Token | undefined
    let delimiterAt = -1
    let takesRows = false
    for (const token of tokenize(this.#text.slice(from), rules)) {
      const tokenStart = from + token.start
      const tokenEnd = from + token.end
      if (last === undefined) {
        if (this.#readCommand(token, tokenStart)) return undefined
        start = rules.executableComments ? this.#skipComments(from) : tokenStart
        // Between statements the engine's shell takes `--` for a comment even with no space after it.
        if (start > tokenStart) return void this.#moveTo(start < this.#text.length ? start : from)
      }
      const isQuoted = token.kind === 'string' || token.kind === 'name'
      const isLastToken = this.#isFinished && tokenEnd === this.#text.length
      if (isLastToken) this.#refuseHiddenRest(from + (last?.end ?? 0), tokenStart)
      if (delimiter !== ';' && !isQuoted) {
        if (delimiterAt < tokenStart) delimiterAt = this.#find(delimiter, tokenStart)
        if (isLastToken) delimiterAt = tokenStart
        if (delimiterAt < tokenEnd) {
          // The delimiter may be the end of a token, as in `END$$`.
          const codeEnd = delimiterAt > tokenStart ? delimiterAt : last && from + last.end
          return this.#cut(start, codeEnd, delimiterAt, delimiter.length, takesRows)
        }
      }
      if (end.isAt(token)) {
        // This semicolon may be the first character of the delimiter.
        if (!this.#isFinished && tokenStart + delimiter.length > this.#text.length) return undefined
        return this.#cut(start, last && from + last.end, tokenStart, 1, takesRows)
      }
      if (isLastToken) {
        if (isQuoted) throw this.#fault(tokenStart, 'A quote that starts here is never closed.')
        throw this.#fault(start, 'The body of the statement that starts here has no END.')
      }
      takesRows ||= end.firstWord === 'COPY' && last?.text === 'FROM' && token.text === 'STDIN'
      last = token
    }
    if (!this.#isFinished) return undefined
    // The outer one of two nested comments may look closed.
    const afterCode = this.#skipComments(from + (last?.end ?? 0))
    const comment = Math.min(afterCode, this.#text.lastIndexOf('/*'))
    throw this.#fault(comment, 'A comment that starts here is never closed.')
  }

  /** Moves past the statement's delimiter, and gives the statement. With no `codeEnd` it is empty. */
  #cut(
    start: number,
    codeEnd: number | undefined,
    delimiterAt: number,
    delimiterLength: number,
    takesRows: boolean,
  ): ScriptStatement | undefined {
    let next = delimiterAt + delimiterLength
    if (codeEnd === undefined) return void this.#moveTo(next)
    if (takesRows) {
      const lineEnd = this.#find('\n', next)
      if (lineEnd === Infinity && !this.#isFinished) return undefined
      if (!/^\s*(--|$)/.test(this.#text.slice(next, lineEnd))) {
        throw this.#fault(next, 'The rows of a COPY start on the next line. Move what follows it.')
      }
      next = Math.min(lineEnd, this.#text.length)
    }
    // The mark that closes an executable comment is no token, but is part of the statement.
    const between = this.#rules.executableComments ? this.#text.slice(codeEnd, delimiterAt) : ''
    const closer = between.lastIndexOf('*/')
    this.#moveTo(start)
    const line = this.#line
    this.#moveTo(next)
    if (takesRows) this.#copyLine = line
    return { sql: this.#text.slice(start, closer < 0 ? codeEnd : codeEnd + closer + 2), line }
  }

  /** True if a line for the engine's shell starts here. It moves past that line if it is all there. */
  #readCommand({ text }: Token, at: number): boolean {
    const setsDelimiter = text === 'DELIMITER' && this.#rules.delimiterCommand
    if (!setsDelimiter && text !== '\\' && text !== '.') return false
    if (!this.#isFinished && !this.#text.includes('\n', at)) return true
    const pattern = setsDelimiter ? DELIMITER_COMMAND : IGNORED_COMMAND
    pattern.lastIndex = at
    const command = pattern.exec(this.#text)
    if (command) {
      if (setsDelimiter) this.#delimiter = (command[2] ?? command[3]) as string
      this.#moveTo(pattern.lastIndex)
      return true
    }
    if (setsDelimiter) throw this.#fault(at, 'DELIMITER needs the new delimiter on the same line.')
    const [name] = /^.\w*/.exec(this.#text.slice(at)) as RegExpExecArray
    throw this.#fault(at, `${name} is a command of the engine's own shell, not SQL. Remove it.`)
  }

  /**
   * Where only a line feed ends a comment, the first one in a file whose lines end with CR alone
   * hides all the rest. `from` and `to` enclose what follows the script's last token.
   */
  #refuseHiddenRest(from: number, to: number): void {
    if (this.#rules.returnEndsComments) return
    const lastLine = this.#text.slice(Math.max(from, this.#text.lastIndexOf('\n', to - 2)), to)
    const comment = lastLine.search(/--|#/)
    const lineEnd = comment < 0 ? -1 : lastLine.indexOf('\r', comment)
    if (lineEnd >= 0 && lastLine.includes(';', lineEnd)) throw this.#fault(to - 1, HIDDEN_REST)
  }

  #find(text: string, from: number): number {
    const at = this.#text.indexOf(text, from)
    return at < 0 ? Infinity : at
  }

  /** Stops at an executable comment, whose marks are no tokens but are part of its statement. */
  #skipComments(from: number): number {
    let at = from
    for (BEFORE_CODE.lastIndex = at; BEFORE_CODE.test(this.#text);) at = BEFORE_CODE.lastIndex
    return at
  }

  #moveTo(at: number): void {
    this.#line = this.#lineAt(at)
    this.#at = at
  }

  #lineAt(at: number): number {
    return this.#line + countLineEnds(this.#text.slice(this.#at, at))
  }

  #fault(at: number, problem: string): DbError {
    return faultAt(this.#lineAt(at), problem)
  }
}

function faultAt(line: number, problem: string): DbError {
  return new DbError('BAD_QUERY', `Line ${line}: ${problem}`, { line })
}
