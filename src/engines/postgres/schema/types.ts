import type { SqlType, TypeSyntax } from '../../../schema/model/sql-type.js'
import { itemsOf, textOf, treesOf, type TokenTree } from '../../../sql/brackets.js'
import { nameOf } from '../../../sql/quoting.js'
import { isName } from '../../../sql/tokens.js'
import { lexical } from '../dialect/lexical.js'

/** A type of PostgreSQL. A part of its `name` is in quotes only if it is not plain lower case. */
export interface PostgresType extends SqlType {
  /** What its brackets hold if that is more than numbers, as in `geometry(point,4326)`. */
  readonly modifiers?: string | undefined
}

const SYNONYMS: ReadonlyMap<string, string> = new Map(
  Object.entries({
    smallint: ['int2'],
    integer: ['int', 'int4'],
    bigint: ['int8'],
    real: ['float4'],
    'double precision': ['float', 'float8'],
    numeric: ['decimal', 'dec'],
    boolean: ['bool'],
    varchar: ['character varying', 'char varying'],
    char: ['character'],
    varbit: ['bit varying'],
    time: ['time without time zone'],
    timetz: ['time with time zone'],
    timestamp: ['timestamp without time zone'],
    timestamptz: ['timestamp with time zone'],
  }).flatMap(([name, others]) => others.map((other) => [other, name] as const)),
)

const INTEGERS = ['smallint', 'integer', 'bigint']

function namePart(sql: string, token: TokenTree): string {
  if (!isName(token)) return token.text
  const name = nameOf(sql, token, lexical)
  // "char" is a type of one byte, and not the same as char.
  const isPlain = /^[a-z_][a-z\d_$]*$/.test(name) && token.text !== '"char"'
  return isPlain ? name : `"${name.replaceAll('"', '""')}"`
}

/** Fills in or leaves out the sizes that go without saying. */
function usualSizes(name: string, sizes: readonly number[]): readonly number[] {
  if (name === 'numeric' && sizes.length === 1) return [...sizes, 0]
  return (name === 'char' || name === 'bit') && sizes.length === 0 ? [1] : sizes
}

/** Takes a type apart. Synonyms, such as `int4` and `integer`, give equal results. */
export function parseType(sql: string): PostgresType {
  const all = treesOf(sql, lexical)
  const arrayAt = all.findIndex(({ text }, at) => at > 0 && (text === '[' || text === 'ARRAY'))
  const trees = arrayAt < 0 ? all : all.slice(0, arrayAt)
  const written = trees
    .filter(({ inner }) => !inner)
    .map((token) => namePart(sql, token))
    .join(' ')
    .replaceAll(' . ', '.')
    .replace(/^pg_catalog\./, '')
  const items = itemsOf(trees.find(({ inner }) => inner)?.inner).map((item) => textOf(sql, item))
  const array = arrayAt >= 0
  if (!items.every((item) => /^-?\d+$/.test(item))) {
    return { name: written, sizes: [], array, modifiers: items.join().toLowerCase() }
  }
  const sizes = items.map(Number)
  if (written === 'float' && sizes[0] !== undefined) {
    return { name: sizes[0] <= 24 ? 'real' : 'double precision', sizes: [], array }
  }
  const name = written === 'bpchar' && sizes.length > 0 ? 'char' : SYNONYMS.get(written)
  return { name: name ?? written, sizes: usualSizes(name ?? written, sizes), array }
}

/** A type as SQL, in the one spelling that all its synonyms share. */
export function printType({ name, sizes, modifiers = sizes.join(), array }: PostgresType): string {
  return name + (modifiers && `(${modifiers})`) + (array ? '[]' : '')
}

/** How PostgreSQL's type names are read and written. */
export const typeSyntax: TypeSyntax<PostgresType> = { parse: parseType, print: printType }

/** Whether two names are plainly of one type. A time with no precision has six digits. */
export function sameTypeName(a: string, b: string): boolean {
  const spelt = (sql: string): string => {
    const type = parseType(sql)
    const isUsual = /^time(stamp)?(tz)?$/.test(type.name) && type.sizes[0] === 6
    return printType(isUsual ? { ...type, sizes: [] } : type)
  }
  return a === b || spelt(a) === spelt(b)
}

/** The type of an array's elements, or else the type itself. */
export function elementOf(sql: string): string {
  return printType({ ...parseType(sql), array: false })
}

/** Whether it is one of the types that an identity or a serial can have. */
export function isInteger(sql: string): boolean {
  return INTEGERS.includes(printType(parseType(sql)))
}

/** Whether PostgreSQL changes a column from one type to the other without touching a row. */
export function keepsRows(from: string, to: string): boolean {
  const [old, wanted] = [parseType(from), parseType(to)]
  if (old.array || wanted.array) return false
  const [size = Infinity, scale] = old.sizes
  const [newSize = Infinity, newScale = scale] = wanted.sizes
  const isText = ({ name }: PostgresType): boolean => name === 'varchar' || name === 'text'
  const areNumeric = old.name === 'numeric' && wanted.name === 'numeric' && scale === newScale
  return ((isText(old) && isText(wanted)) || areNumeric) && newSize >= size
}

/** Whether every value of the type `from` is plainly one of `to`. When unsure, it is not. */
export function widens(from: string, to: string): boolean {
  if (sameTypeName(from, to) || keepsRows(from, to)) return true
  const [old, wanted] = [parseType(from), parseType(to)]
  if (old.array !== wanted.array) return false
  if (old.name === 'numeric' && wanted.name === 'numeric') {
    const [[size = Infinity, scale = 0], [newSize = 0, newScale = 0]] = [old.sizes, wanted.sizes]
    return newScale >= scale && newSize - newScale >= size - scale
  }
  return INTEGERS.includes(old.name) && INTEGERS.indexOf(wanted.name) > INTEGERS.indexOf(old.name)
}
