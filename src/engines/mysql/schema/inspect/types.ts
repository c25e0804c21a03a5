import { itemsOf, piecesOf, valueOf } from '../../../../schema/inspect/syntax.js'

const SYNONYMS: Readonly<Record<string, string>> = {
  integer: 'int',
  numeric: 'decimal',
  dec: 'decimal',
  'double precision': 'double',
  real: 'double',
  character: 'char',
  'character varying': 'varchar',
}
const IMPLIED_SIZES: Readonly<Record<string, string>> = {
  bool: 'tinyint(1)',
  boolean: 'tinyint(1)',
  bit: 'bit(1)',
  char: 'char(1)',
  binary: 'binary(1)',
  decimal: 'decimal(10,0)',
}

/** The labels of an ENUM or a SET; `undefined` for any other type. */
export function labelsOf(type: string): string[] | undefined {
  if (!/^(enum|set)\s*\(/i.test(type)) return undefined
  return itemsOf(piecesOf(type, 'mysql')[1]?.inner).map((item) => {
    const last = item.at(-1)
    const text = last ? valueOf(type, last, 'mysql') : ''
    return item[0]?.text === 'X' ? Buffer.from(text, 'hex').toString() : text
  })
}

/** A type as MySQL 8 spells it: with no synonym, no character set and no idle display width. */
export function canonicalType(type: string): string {
  if (/^(enum|set)\s*\(/i.test(type)) {
    return type.replace(/^\w+\s*/, (word) => word.trim().toLowerCase())
  }
  const spelt = type
    .toLowerCase()
    .replace(/\s+(character set|charset|collate|srid)\s+\w+/g, '')
    .replace(/\s*([(,])\s*|\s+(?=\))/g, '$1')
    .replace(/^(double precision|character varying|\w+)/, (word) => SYNONYMS[word] ?? word)
    .replace(/^\w+(?![\w(])/, (word) => IMPLIED_SIZES[word] ?? word)
    .replace(/^decimal\((\d+)\)/, 'decimal($1,0)')
    .replace(/^(datetime|timestamp|time)\(0\)|^(year)\(4\)/, '$1$2')
    .replace(/ signed\b/, '')
    .trim()
  const keepsWidth = spelt === 'tinyint(1)' || spelt.endsWith('zerofill')
  return keepsWidth ? spelt : spelt.replace(/^(\w*int)\(\d+\)/, '$1')
}
