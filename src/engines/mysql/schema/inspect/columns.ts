import { plainText } from '../../dialect/literals.js'
import type { ColumnDescription, ObjectName } from '../../../../schema/model/description.js'
import { treesOf, rewrite, textOf, unwrapped } from '../../../../sql/brackets.js'
import { valueOf } from '../../../../sql/quoting.js'
import { lexical } from '../../dialect/lexical.js'
import type { ColumnRow } from './queries.js'
import { parseType, printType } from '../types.js'

const NUMERIC = /^(\w*int|decimal|float|double|bit|year)\b/

/** An expression as MySQL's catalogue holds it: escaped once more, and its UTF-8 read as Latin-1. */
export function storedExpression(text: string): string {
  const unescaped = text.replace(/\\(.)/gs, '$1')
  const decoded = Buffer.from(unescaped, 'latin1').toString()
  const sql = /[\u0100-\uffff]/.test(unescaped) || decoded.includes('\ufffd') ? unescaped : decoded
  const bare = rewrite(sql, lexical, ({ text: word }, at, siblings) =>
    word === '_UTF8MB4' && siblings[at + 1]?.kind === 'string' ? '' : undefined,
  )
  return textOf(bare, unwrapped(treesOf(bare, lexical)))
}

/** MariaDB gives every default as SQL. MySQL gives a constant as its bare value. */
function defaultOf(row: ColumnRow, type: string, isMariadb: boolean): string | undefined {
  const given = row.default
  if (given === undefined) return undefined
  if (!isMariadb && !row.extra.includes('DEFAULT_GENERATED')) {
    const isSql = NUMERIC.test(type) || (type.includes('binary') && given.startsWith('0x'))
    return isSql ? given : plainText(given)
  }
  const sql = isMariadb ? given : storedExpression(given)
  return sql === 'NULL' ? undefined : sql
}

/** MariaDB: the sequence in ``nextval(`database`.`name`)``. */
function sequenceOf(sql: string | undefined, database: string | undefined): ObjectName | undefined {
  if (!sql?.startsWith('nextval(')) return undefined
  const [, call, ...rest] = treesOf(sql, lexical)
  const [schema, , name] = call?.inner?.map((tree) => valueOf(sql, tree, lexical)) ?? []
  if (name === undefined || rest.length > 0) return undefined
  return { schema: schema === database ? undefined : schema, name }
}

/** One column. `isJson`: MariaDB keeps JSON as text with a check. */
export function describeColumn(
  row: ColumnRow,
  facts: {
    readonly isMariadb: boolean
    readonly database: string | undefined
    readonly isJson: boolean
    readonly isFilled: boolean
  },
): ColumnDescription {
  const { isMariadb, isJson } = facts
  const parsed = parseType(isJson ? 'json' : row.type)
  const type = printType(parsed)
  const expression = row.generated && (isMariadb ? row.generated : storedExpression(row.generated))
  return {
    name: row.name,
    type,
    labels: parsed.labels,
    notNull: row.nullable === 'NO',
    default: defaultOf(row, type, isMariadb),
    sequence: isMariadb ? sequenceOf(row.default, facts.database) : undefined,
    identity: row.extra.includes('auto_increment') ? 'by default' : undefined,
    filledByDatabase: facts.isFilled || undefined,
    generated: expression ? { expression, virtual: row.extra.includes('VIRTUAL') } : undefined,
    onUpdate: /on update ([^\s,]+)/.exec(row.extra)?.[1],
    collation: isJson ? undefined : row.collation,
    comment: row.comment || undefined,
  }
}
