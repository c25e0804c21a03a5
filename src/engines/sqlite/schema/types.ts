import type { SqlType, TypeSyntax } from '../../../schema/model/sql-type.js'

/** What SQLite converts a column's values to. It goes by a few letters of the type's name. */
export type Affinity = 'integer' | 'text' | 'blob' | 'real' | 'numeric'

/** A type of SQLite. It takes any name, so `name` tells what the name is meant to hold. */
export interface SqliteType extends SqlType {
  /** The name as it was written, in lower case. */
  readonly written: string
  readonly affinity: Affinity
}

const AFFINITIES: readonly (readonly [RegExp, Affinity])[] = [
  [/int/, 'integer'],
  [/char|clob|text/, 'text'],
  [/blob|^(any)?$/, 'blob'],
  [/real|floa|doub/, 'real'],
]
const MEANINGS: readonly (readonly [RegExp, string])[] = [
  [/^(datetime|timestamp)/, 'timestamp'],
  [/^(decimal|numeric)/, 'decimal'],
  [/^bool/, 'boolean'],
]

function meaningOf(written: string, affinity: Affinity): string {
  if (/^(json|uuid|decimal)_text$/.test(written) || affinity === 'blob') return written
  if (affinity !== 'numeric') return affinity
  return MEANINGS.find(([pattern]) => pattern.test(written))?.[1] ?? written
}

/** Reads a type. Names that mean the same, such as `INT` and `BIGINT`, give one `name`. */
export function parseType(sql: string): SqliteType {
  const [, words = '', list] = /^([^(]*)(?:\((.*)\))?/s.exec(sql.toLowerCase()) ?? []
  const written = words.replaceAll('"', '').trim().replace(/\s+/g, ' ')
  const affinity = AFFINITIES.find(([pattern]) => pattern.test(written))?.[1] ?? 'numeric'
  const name = meaningOf(written, affinity)
  const isSized = !['integer', 'real', 'timestamp', 'boolean'].includes(name)
  const sizes = isSized && list ? list.split(',').map(Number) : []
  if (name === 'decimal' && sizes.length === 1) sizes.push(0)
  return { name, sizes, written, affinity }
}

/** Writes a type under its one name. */
export function printType({ name, sizes }: SqliteType): string {
  return sizes.length > 0 ? `${name}(${sizes.join(',')})` : name
}

/** How SQLite's types are read and written. */
export const types: TypeSyntax<SqliteType> = { parse: parseType, print: printType }
