import { baseOf, type TimestampStorage } from '../../../../codecs/column-type.js'
import type { Session } from '../../../../connect/api/session.js'
import type {
  Comparison,
  DeclaredColumn,
  DeclaredTable,
} from '../../../../schema/compare/differences.js'
import { displayName } from '../../../../schema/model/description.js'
import { checkedForm } from '../ddl/time-ranges.js'
import { holdsTimestamps, sampleColumns, storageOf, type Sample } from '../inspect/samples.js'

/** A column of times whose rows are not in the declared form. */
export interface MisreadTimes {
  readonly table: DeclaredTable
  readonly column: DeclaredColumn
  /** The form that they are in, if any fits them all. */
  readonly form: TimestampStorage | undefined
}

function isRead(sample: Sample, form: TimestampStorage | undefined): boolean {
  // As milliseconds, a number of 32 bits lies within 25 days of 1 January 1970.
  const looksLikeSeconds = sample.has('int') && !sample.has('milliseconds')
  return holdsTimestamps(sample, form) && !(form === 'epoch milliseconds' && looksLikeSeconds)
}

/**
 * Looks at the rows of each declared timestamp, unless the column's check tells its form. `stored`
 * gives the names under which a table and its column are stored today.
 */
export async function misreadTimes(
  session: Session,
  { declared, found }: Comparison,
  stored = (table: DeclaredTable, column?: string): string => column ?? table.name,
): Promise<MisreadTimes[]> {
  const present = new Map(found.tables.map((table) => [displayName(table).toLowerCase(), table]))
  const tables = declared.tables.map((table) => {
    const real = present.get(displayName(table).toLowerCase())
    const unchecked = (real?.kind === 'table' ? real.columns : [])
      .filter(({ typeCheck }) => !checkedForm(typeCheck))
      .map(({ name }) => name.toLowerCase())
    const columns = table.columns
      .filter(({ source }) => baseOf(source.spec.type).kind === 'timestamp')
      .filter(({ name }) => unchecked.includes(name.toLowerCase()))
      .map((column) => ({ name: stored(table, column.name), table, column }))
    return { schema: table.schema, name: stored(table), columns }
  })
  return [...(await sampleColumns(session, tables))].flatMap(([{ table, column }, sample]) =>
    isRead(sample, baseOf(column.source.spec.type).storedAs)
      ? []
      : { table, column, form: storageOf(sample) },
  )
}
