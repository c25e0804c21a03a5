import { baseOf } from '../../../../codecs/column-type.js'
import type { Session } from '../../../../connect/api/session.js'
import type { Comparison } from '../../../../schema/compare/differences.js'
import type {
  ColumnPair,
  CompareRules,
  StoredFormMismatch,
  Verdicts,
} from '../../../../schema/compare/rules.js'
import { binaryLiteral, sameText, storedNumber } from '../../../../schema/compare/sql-text.js'
import {
  withSettings,
  type DefinedObject,
  type ObjectName,
} from '../../../../schema/model/description.js'
import type { Context } from '../../../../schema/compare/context.js'
import type { TriggerDefinition } from '../../../../schema/model/objects.js'
import { checkedLabels } from '../inspect/definitions.js'
import { asBlock, withTiming } from '../inspect/triggers.js'
import { parseType, printType } from '../types.js'
import { misreadTimes } from './stored-times.js'

/** Other tools keep a time of any stored form in a column that they call a DATETIME. */
function isStoredTime({ declared, found }: ColumnPair): boolean {
  const { storedAs, sqlType } = baseOf(declared.source.spec.type)
  return (
    storedAs !== undefined && sqlType === undefined && parseType(found.type).name === 'timestamp'
  )
}

async function storedFormMismatches(
  session: Session,
  comparison: Comparison,
): Promise<StoredFormMismatch[]> {
  return (await misreadTimes(session, comparison)).map(({ table, column, form }) => ({
    table,
    column: column.name,
    aspect: 'storedAs',
    declared: baseOf(column.source.spec.type).storedAs ?? 'text',
    found: form ?? 'values that are no timestamps',
  }))
}

function compareTriggers(
  context: Context,
  declared: DefinedObject,
  found: DefinedObject,
): Verdicts<string> {
  const [wanted, actual] = [declared, found].map(
    ({ definition }) => definition as TriggerDefinition,
  )
  const same = (field: 'on' | 'when' | 'attributes', text = wanted?.[field] ?? ''): boolean =>
    sameText(text, actual?.[field] ?? '', 'sqlite')
  const tableOf = ({ schema, table = '' }: DefinedObject): ObjectName => ({ schema, name: table })
  return {
    table: context.reaches(tableOf(declared), tableOf(found)),
    on: same('on', withTiming(wanted?.on ?? '')),
    forEach: wanted?.forEach === 'row',
    when: same('when'),
    attributes: same('attributes'),
    body: sameText(asBlock(wanted?.body ?? ''), actual?.body ?? '', 'sqlite'),
  }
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
  sameTypeName: (declared, found) =>
    printType(parseType(declared.type)) === printType(parseType(found.type)),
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
  // A trigger's name is its own in the whole database.
  objects: { kinds: ['trigger'], isSame: () => true, compare: compareTriggers },
  literal: (_, trees) => binaryLiteral(trees),
  storedValue: (literal, type) =>
    storedNumber(literal, type, !/^(text|blob)$/.test(parseType(type).affinity)) ??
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
