import { dialectFor } from '../../builder/dialects/index.js'
import { classify, type Classification } from '../../sql/classify.js'
import { tokenize, type Token } from '../../sql/tokens.js'
import type { Engine } from '../../engines/driver.js'

/** A statement, with what the runner needs to know of its text. */
export interface StatementText extends Classification {
  readonly sql: string
  /** Its first tokens. */
  readonly tokens: readonly Token[]
  /** Those tokens, words in upper case, each followed by one space. */
  readonly head: string
}

const HEAD_TOKENS = 24

const PASSWORD =
  /\b((?:master_|source_)?password\s*[=(]?|identified\s+(?:(?:with|via)\s+\S+\s+)?(?:by|as|using)|set\s+password\s+for\s+\S+\s*=)(\s*e?)('(?:[^'\\]|''|\\.){0,999}'|"[^"]{0,999}"|\$(\w*)\$.*?\$\4\$)/gis

/** In a connection string, such as that of a subscription. */
const PASSWORD_IN_STRING = /(password=)(?<='(?:\w+=\S*\s+)*password=)(?:''.*?''|[^\s']+)/gi
const PASSWORD_IN_URL = /(:\/\/[^\s:/@']*:)[^\s']+(?=@)/g

/** Reads what the runner must know of one statement. */
export function readStatement(sql: string, engine: Engine): StatementText {
  const dialect = dialectFor(engine)
  const tokens: Token[] = []
  for (const token of tokenize(sql, dialect.lexical)) {
    if (tokens.push(token) === HEAD_TOKENS) break
  }
  const head = tokens.map(({ text }) => `${text} `).join('')
  return { sql, tokens, head, ...classify(sql, dialect) }
}

/** A sentence on what copying from a page or a terminal may have left in `text`, or nothing. */
export function pasteHint(text: string): string {
  if (text.includes('\u00a0')) return '\nIt holds a no-break space, which SQL takes for a letter.'
  if (/[\u2018\u2019\u201c\u201d]/.test(text)) {
    return '\nIt holds curly quotes, which quote nothing.'
  }
  return text.includes('\x1b[') ? "\nIt holds a terminal's colour codes." : ''
}

/** `text` with the passwords of statements such as CREATE USER hidden. */
export function withoutPasswords(text: string): string {
  return text
    .replace(PASSWORD_IN_STRING, '$1***')
    .replace(PASSWORD_IN_URL, '$1***')
    .replace(PASSWORD, "$1$2'***'")
}

/** The start of a statement, on one line and fit to show. */
export function excerpt(sql: string): string {
  const characters = Array.from(withoutPasswords(sql.slice(0, 5000)).replace(/\s+/g, ' '))
  return characters.length > 200 ? `${characters.slice(0, 200).join('')}...` : characters.join('')
}
