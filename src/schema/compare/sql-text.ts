import type { ColumnDescription } from '../model/description.js'
import { itemsOf, piecesOf, textOf, unwrapped, valueOf, type Piece } from '../inspect/syntax.js'
import { tokenize } from '../../sql/tokens.js'
import { dialectFor } from '../../builder/dialects/index.js'
import type { Engine } from '../../engines/driver.js'

// What can be told of two pieces of SQL without the server. A "no" here is never the last word.

/** A constant. The `text` of bytes is their hexadecimal digits, and that of a boolean is 1 or 0. */
export interface Literal {
  readonly kind: 'number' | 'text' | 'bytes'
  readonly text: string
}

// In quotes these are columns, and bare they are values.
const VALUE_WORD = /^(null|true|false|user|current_\w+|localtime\w*|session_user)$/
const NUMBER = /^([+-]?)(\d*)(?:\.(\d*))?$/
const FLOAT = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i
const BACKSLASH = /^(char\(\s*92( using utf8mb4)?\s*\)|_utf8mb4 (x'5c'|0x5c))$/i

function spelling(sql: string, piece: Piece, engine: Engine): string {
  if (piece.inner) return `(${spellings(sql, unwrapped(piece.inner), engine)})`
  if (piece.kind === 'string') return `'${JSON.stringify(valueOf(sql, piece, engine))}`
  if (piece.kind !== 'name' && piece.kind !== 'word') return piece.text.toLowerCase()
  const name = valueOf(sql, piece, engine)
  const folded = piece.kind === 'name' && engine === 'postgres' ? name : name.toLowerCase()
  return piece.kind === 'word' && VALUE_WORD.test(folded) ? folded : JSON.stringify(folded)
}

function spellings(sql: string, pieces: readonly Piece[], engine: Engine): string {
  return pieces.map((piece) => spelling(sql, piece, engine)).join(' ')
}

/** Whether they differ only in spaces, comments, quotes, case and doubled brackets. */
export function sameText(a: string, b: string, engine: Engine): boolean {
  const canonical = (sql: string): string =>
    spellings(sql, unwrapped(piecesOf(sql, engine)), engine)
  return a === b || canonical(a) === canonical(b)
}

/** MySQL's spellings of a text: with a character set, converted to one, or joined at backslashes. */
function mysqlText(sql: string, pieces: readonly Piece[], engine: Engine): string | undefined {
  const [first, second, third] = pieces
  if (!first) return undefined
  if (BACKSLASH.test(textOf(sql, pieces))) return '\\'
  if (third) return undefined
  if (!second) return first.kind === 'string' ? valueOf(sql, first, engine) : undefined
  if (/^(_UTF8\w*|TIMESTAMP|DATE|TIME)$/.test(first.text)) return mysqlText(sql, [second], engine)
  if (first.text === 'CONVERT' && second.inner?.at(-1)?.text === 'UTF8MB4') {
    return mysqlText(sql, second.inner.slice(0, -2), engine)
  }
  if (first.text !== 'CONCAT') return undefined
  const parts = itemsOf(second.inner).map((part) => mysqlText(sql, part, engine))
  return parts.includes(undefined) || !parts.includes('\\') ? undefined : parts.join('')
}

/** The constant that `sql` is for a column of `type`, if it is one. */
export function literalOf(sql: string, type: string, engine: Engine): Literal | undefined {
  let pieces = unwrapped(piecesOf(sql, engine))
  // A cast with no size changes no value.
  const isName = ({ kind, text }: Piece): boolean =>
    kind === 'word' || kind === 'name' || /^[.[\]]$/.test(text)
  if (pieces[0]?.kind === 'string' && pieces[1]?.text === '::' && pieces.slice(2).every(isName)) {
    pieces = pieces.slice(0, 1)
  }
  const cast = pieces.findIndex(({ text }) => text === '::')
  if (cast > 0 && [type, 'numeric'].includes(textOf(sql, pieces.slice(cast + 1)))) {
    pieces = unwrapped(pieces.slice(0, cast))
  }
  const [first, second] = pieces
  if (first?.text === '-' && second?.inner && pieces.length === 2) pieces = [first, ...second.inner]
  const written = pieces.map(({ text }) => text).join('')
  if (FLOAT.test(written)) return { kind: 'number', text: written }
  if (/^(TRUE|FALSE)$/.test(written)) {
    return { kind: 'number', text: written === 'TRUE' ? '1' : '0' }
  }
  if (engine !== 'postgres') {
    const hex = /^(?:X'|0x)([\da-f]*)'?$/i.exec(written)?.[1]
    if (hex !== undefined) return { kind: 'bytes', text: hex.toLowerCase() }
    if (/^B'[01]+'$/.test(written)) {
      return { kind: 'number', text: String(BigInt(`0b${written.slice(2, -1)}`)) }
    }
  }
  const isMysql = engine === 'mysql' || engine === 'mariadb'
  const text = isMysql || pieces.length === 1 ? mysqlText(sql, pieces, engine) : undefined
  return text === undefined ? undefined : { kind: 'text', text }
}

function decimalValue(text: string): string {
  const [matched, sign, whole = '', fraction = ''] = NUMBER.exec(text) ?? []
  if (!matched) return decimalOfFloat(text)
  const digits = `${whole.replace(/^0+/, '')}.${fraction.replace(/0+$/, '')}`
  return sign === '-' && digits !== '.' ? `-${digits}` : digits
}

function decimalOfFloat(text: string): string {
  const plain = String(Number(text))
  return NUMBER.test(plain) ? decimalValue(plain) : plain
}

/** What a column of `type` stores for a constant, in a form that can be compared. */
function storedValue({ kind, text }: Literal, type: string, engine: Engine): string {
  const isMysql = engine === 'mysql' || engine === 'mariadb'
  const isNumeric =
    engine === 'sqlite'
      ? !/char|clob|text|blob|^(any)?$/i.test(type)
      : /^((tiny|small|medium|big)?int(eger)?|decimal|numeric|real|float|double|year|boolean)\b/.test(
          type,
        )
  if (kind !== 'bytes' && isNumeric && FLOAT.test(text)) {
    // MySQL shows six digits of a FLOAT.
    if (isMysql && type === 'float') return Number(text).toPrecision(6)
    return /^(double|real|float)/i.test(type) ? String(Number(text)) : decimalValue(text)
  }
  if (!isMysql) return `${kind} ${text}`
  if (/^(datetime|time)/.test(type) && kind === 'text') {
    return text
      .replace(/^[\d-]{10}$/, '$& 00:00:00')
      .replace(/\.(\d*?)0*$/, (_, digits) => digits && `.${digits}`)
  }
  const hex = kind === 'bytes' ? text : Buffer.from(text).toString('hex')
  if (type.startsWith('binary')) return hex.replace(/(00)*$/, '')
  return type.startsWith('char') ? hex.replace(/(20)*$/, '') : hex
}

/** Whether two defaults are plainly the same for a column of `type`. */
export function sameDefault(a: string, b: string, type: string, engine: Engine): boolean {
  if (sameText(a, b, engine)) return true
  const [first, second] = [literalOf(a, type, engine), literalOf(b, type, engine)]
  if (!first || !second) return false
  return storedValue(first, type, engine) === storedValue(second, type, engine)
}

/** The numbers in a type's check, which tell the checks that sqlkeel writes apart. */
function limitsOf(condition: string | undefined, engine: Engine): string {
  const tokens = Array.from(tokenize(condition ?? '', dialectFor(engine).lexical))
  return tokens
    .filter(({ kind }) => kind === 'number' || kind === 'string')
    .map(({ text }) => text.replace(/^'-?(\d+)'$/, '$1'))
    .join()
}

const POSTGRES_SPELLINGS: readonly (readonly [RegExp, string])[] = [
  [/^(time\w*)\(6\)/, '$1'],
  [/^character varying/, 'varchar'],
  [/^character/, 'char'],
  [/^(time\w*)(\(\d\))? with time zone/, '$1tz$2'],
  [/ without time zone/, ''],
]

/** What a type's name means to SQLite, which itself goes by a few letters of it. */
function sqliteMeaning(type: string): string {
  const name = type.toLowerCase().replace(/[\s"]+/g, '')
  const size = /\(.*\)/.exec(name)?.[0] ?? ''
  if (name.includes('int')) return 'integer'
  if (/^(json|uuid|decimal)_text/.test(name)) return name
  if (/char|clob|text/.test(name)) return `text${size}`
  if (/real|floa|doub/.test(name)) return 'real'
  if (/^(datetime|timestamp)/.test(name)) return 'timestamp'
  if (/^(decimal|numeric)/.test(name)) return `decimal${size.replace(',0)', ')')}`
  return name.startsWith('bool') ? 'boolean' : name
}

type Typed = Pick<ColumnDescription, 'type' | 'labels' | 'typeCheck'>

/** Whether the checks and labels that are part of two columns' types are the same. */
export function sameLimits(declared: Typed, found: Typed, engine: Engine): boolean {
  if (JSON.stringify(declared.labels) !== JSON.stringify(found.labels)) return false
  // Another tool's SQLite table has no such checks, and holds all that they would let through.
  if (engine === 'sqlite' && found.typeCheck === undefined) return true
  return limitsOf(declared.typeCheck, engine) === limitsOf(found.typeCheck, engine)
}

/** Whether two types' names are plainly the same, labels apart. */
export function sameTypeName(declared: Typed, found: Typed, engine: Engine): boolean {
  if (engine === 'sqlite') return sqliteMeaning(declared.type) === sqliteMeaning(found.type)
  const spelt = ({ type, labels }: Typed): string => {
    if (engine !== 'postgres') return labels ? type.slice(0, type.indexOf('(')) : type
    return POSTGRES_SPELLINGS.reduce((text, [from, to]) => text.replace(from, to), type)
  }
  return sameText(spelt(declared), spelt(found), engine)
}
