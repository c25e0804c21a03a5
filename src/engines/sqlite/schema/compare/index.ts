import { baseOf } from '../../../../codecs/column-type.js'
import type { Session } from '../../../../connect/api/session.js'
import type { Comparison } from '../../../../schema/compare/differences.js'
import type {
  ColumnPair,
  CompareRules,
  StoredFormMismatch,
} from '../../../../schema/compare/rules.js'
import { binaryLiteral, storedNumber } from '../../../../schema/compare/sql-text.js'
import { displayName, withSettings } from '../../../../schema/model/description.js'
import { checkedLabels } from '../inspect/definitions.js'
import { holdsTimestamps, sampleColumns, storageOf } from '../inspect/samples.js'

/** What a type's name means to SQLite, which itself goes by a few letters of it. */
function meaningOf(type: string): string {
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

/** Other tools keep a time of any stored form in a column that they call a DATETIME. */
function isStoredTime({ declared, found }: ColumnPair): boolean {
  const { storedAs, sqlType } = baseOf(declared.source.spec.type)
  return (
    storedAs !== undefined && sqlType === undefined && /^(datetime|timestamp)/i.test(found.type)
  )
}

/** A type's name does not tell how a timestamp is stored. Only the rows do. */
async function storedFormMismatches(
  session: Session,
  { declared, found }: Comparison,
): Promise<StoredFormMismatch[]> {
  const present = new Map(found.tables.map((table) => [displayName(table).toLowerCase(), table]))
  const tables = declared.tables.map((table) => {
    const real = present.get(displayName(table).toLowerCase())
    const names = real?.kind === 'table' ? real.columns.map(({ name }) => name.toLowerCase()) : []
    const columns = table.columns.filter(
      ({ name, source }) =>
        baseOf(source.spec.type).kind === 'timestamp' && names.includes(name.toLowerCase()),
    )
    return { ...table, columns }
  })
  const samples = await sampleColumns(session, tables)
  return tables.flatMap((table) =>
    table.columns.flatMap((column) => {
      const { storedAs } = baseOf(column.source.spec.type)
      const sample = samples.get(column) ?? new Set()
      if (holdsTimestamps(sample, storedAs)) return []
      return {
        table,
        column: column.name,
        aspect: 'storedAs',
        declared: storedAs ?? 'text',
        found: storageOf(sample) ?? 'values that are no timestamps',
      }
    }),
  )
}

/** How declarations are compared with a SQLite database. */
export const sqliteCompare: CompareRules = {
  ignoresCase: true,
  columnAsStored: (column) => ({
    ...column,
    labels: checkedLabels(column.typeCheck),
    identity: column.identity === 'always' ? 'by default' : column.identity,
    comment: undefined,
  }),
  tableAsStored: (table) => ({
    ...withSettings(table, ['strict', 'withoutRowid']),
    partitionOf: undefined,
    indexes: table.indexes.map((index) => ({ ...index, with: undefined })),
    // Any key can be put off.
    foreignKeys: table.foreignKeys.map((key) => ({ ...key, deferrable: key.deferred })),
  }),
  sameTypeName: (declared, found) => meaningOf(declared.type) === meaningOf(found.type),
  // Another tool's table has no such checks, and holds all that they would let through.
  typeChecksAreOptional: true,
  plainCollation: (name) => name.toLowerCase().replace(/^binary$/, ''),
  reviseColumn(_, pair, usual) {
    const { table, declared, found } = pair
    // A key takes null unless told not to, which other tools seldom do.
    const isKey = table.found.primaryKey?.columns.includes(found.name) === true
    return {
      type: isStoredTime(pair) || usual.type,
      notNull: (declared.notNull && isKey) || usual.notNull,
    }
  },
  storedFormMismatches,
  literal: (_, trees) => binaryLiteral(trees),
  storedValue: (literal, type) =>
    storedNumber(literal, type, !/char|clob|text|blob|^(any)?$/i.test(type)) ??
    `${literal.kind} ${literal.text}`,
  async explain(tx, select) {
    const program = await tx.all(`EXPLAIN ${select}`, [], { rowMode: 'array' })
    // A program shows a blob only up to its first zero.
    const blobs = select.toLowerCase().match(/\bx'[\da-f]*'/g) ?? []
    return [...program.map((step) => step.slice(1, 7).join()), ...blobs].join('\n')
  },
  madeUpRow: (alias, columns) =>
    `(SELECT ${columns.map(({ name }) => `random() AS ${name}`).join(', ')} LIMIT 1 OFFSET 1) AS ${alias}`,
}
