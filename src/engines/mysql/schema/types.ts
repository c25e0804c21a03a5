import type { SqlType, TypeSyntax } from '../../../schema/model/sql-type.js'
import { itemsOf, textOf, treesOf, type TokenTree } from '../../../sql/brackets.js'
import { valueOf } from '../../../sql/quoting.js'
import { lexical } from '../dialect/lexical.js'

/** A type of MySQL or MariaDB, without its character set and the like. */
export interface MysqlType extends SqlType {
  readonly zerofill?: boolean | undefined
  /** The `labels` as they were written, each a literal. */
  readonly literals?: readonly string[] | undefined
}

const SYNONYMS: Readonly<Record<string, string>> = {
  integer: 'int',
  bool: 'tinyint',
  boolean: 'tinyint',
  numeric: 'decimal',
  dec: 'decimal',
  real: 'double',
  character: 'char',
}
const IMPLIED_SIZES: Readonly<Record<string, readonly number[]>> = {
  bool: [1],
  boolean: [1],
  bit: [1],
  char: [1],
  binary: [1],
  decimal: [10],
}
const INTEGERS = ['tinyint', 'smallint', 'mediumint', 'int', 'bigint']

function labelOf(sql: string, item: readonly TokenTree[]): string {
  const last = item.at(-1)
  const text = last ? valueOf(sql, last, lexical) : ''
  if (item[0]?.text !== 'X') return text
  return new TextDecoder().decode(
    Uint8Array.from(text.match(/../g) ?? [], (byte) => parseInt(byte, 16)),
  )
}

/** Reads a type. Synonyms give one name, and a size that changes nothing is left out. */
export function parseType(sql: string): MysqlType {
  const trees = treesOf(sql, lexical)
  const has = (word: string): boolean => trees.some(({ text }) => text === word)
  const written = trees[0]?.text.toLowerCase() ?? ''
  const name = has('VARYING') ? 'varchar' : (SYNONYMS[written] ?? written)
  const items = itemsOf(trees.find(({ inner }) => inner)?.inner)
  if (name === 'enum' || name === 'set') {
    const literals = items.map((item) => textOf(sql, item))
    return { name, sizes: [], labels: items.map((item) => labelOf(sql, item)), literals }
  }
  const zerofill = has('ZEROFILL')
  const unsigned = zerofill || has('UNSIGNED')
  const given = items.map((item) => Number(textOf(sql, item)))
  let sizes = given.length > 0 ? given : (IMPLIED_SIZES[written] ?? IMPLIED_SIZES[name] ?? [])
  if (name === 'decimal' && sizes.length === 1) sizes = [...sizes, 0]
  // Drivers take a tinyint(1) for a boolean. Any other display width matters only to ZEROFILL.
  const keepsWidth = zerofill || (name === 'tinyint' && sizes[0] === 1 && !unsigned)
  const isIdle = INTEGERS.includes(name)
    ? !keepsWidth
    : name === 'year' || (/^(datetime|time)/.test(name) && sizes[0] === 0)
  return { name, sizes: isIdle ? [] : sizes, unsigned, zerofill }
}

/** Writes a type as MySQL 8 does. */
export function printType({ name, sizes, literals, unsigned, zerofill }: MysqlType): string {
  const list = (literals ?? sizes).join(',')
  return (
    name + (list && `(${list})`) + (unsigned ? ' unsigned' : '') + (zerofill ? ' zerofill' : '')
  )
}

/** How MySQL's and MariaDB's types are read and written. */
export const types: TypeSyntax<MysqlType> = { parse: parseType, print: printType }

/** Whether it holds text, and so has a collation. */
export function isText({ name }: MysqlType): boolean {
  return /^((var)?char|\w*text|enum|set)$/.test(name)
}

/** Whether it holds a geometry. */
export function isSpatial({ name }: MysqlType): boolean {
  return /^(multi)?(geom|point|linestring|polygon)/.test(name)
}

/** Whether MariaDB can store it compressed. */
export function isCompressible({ name }: MysqlType): boolean {
  return /^(varchar|varbinary|\w*text|\w*blob|json)$/.test(name)
}

/** Whether every value of the type `from` is plainly one of `to`. When unsure, it is not. */
export function widens(from: MysqlType, to: MysqlType): boolean {
  if (from.labels) return from.labels.every((label) => to.labels?.includes(label))
  if (Boolean(from.unsigned) !== Boolean(to.unsigned)) return false
  const [[size = 0, scale = 0], [newSize = 0, newScale = 0]] = [from.sizes, to.sizes]
  if (from.name === 'varchar') {
    return to.name === 'longtext' || (to.name === 'varchar' && newSize >= size)
  }
  if (from.name === 'decimal') {
    return to.name === 'decimal' && newScale >= scale && newSize - newScale >= size - scale
  }
  return INTEGERS.includes(from.name) && INTEGERS.indexOf(to.name) > INTEGERS.indexOf(from.name)
}
