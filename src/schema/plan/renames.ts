import { baseOf } from '../../codecs/column-type.js'
import { typesIn } from '../model/named-types.js'
import { displayName, nameKey, type ObjectName } from '../model/description.js'
import { DbError } from '../../errors.js'
import type { Comparison, DeclaredColumn, Rename } from '../compare/differences.js'

/** A label of a column's enum that gets a new name. The column goes by its declared name. */
export interface LabelRename {
  readonly table: ObjectName
  readonly column: string
  /** The enum's own name, on an engine where it has one. */
  readonly type: ObjectName
  readonly from: string
  readonly to: string
}

/** What `--rename` asked for. */
export class Renames {
  /** Tables go by their old names here. */
  readonly list: Rename[] = []
  readonly labels: LabelRename[] = []

  /** Reads each `OLD=NEW` by matching it against what exists, since a name may hold `.` or `=`. */
  constructor(texts: readonly string[], comparison: Comparison) {
    let unread = texts
    for (const read of [this.#readTable, this.#readColumn, this.#readLabel]) {
      unread = unread.filter((text) => !read.call(this, text, comparison))
    }
    if (unread.length === 0) return
    throw new DbError(
      'BAD_CONFIG',
      `Cannot rename ${unread.join(', ')}. Write OLD=NEW for a table, TABLE.OLD=NEW for a column or ` +
        'TABLE.COLUMN.OLD=NEW for a label, where OLD is in the database, and NEW is declared and is not.',
    )
  }

  /** The name that a table will have. */
  newName(table: ObjectName): ObjectName {
    const rename = this.list.find((each) => each.column === undefined && same(each.table, table))
    return { schema: table.schema, name: rename?.to ?? table.name }
  }

  /** The name that a table has now, given its new one. */
  oldName(table: ObjectName): ObjectName {
    const rename = this.list.find(
      (each) => each.column === undefined && same(this.newName(each.table), table),
    )
    return { schema: table.schema, name: rename?.table.name ?? table.name }
  }

  /** The old names of a table's renamed columns, by their new ones. The table goes by its new name. */
  columnsOf(table: ObjectName): Map<string, string> {
    const own = this.list.filter((each) => same(this.newName(each.table), table))
    return new Map(own.flatMap(({ column, to }) => (column === undefined ? [] : [[to, column]])))
  }

  /** The renamed labels of a column. */
  labelsOf(table: ObjectName, column: string): LabelRename[] {
    return this.labels.filter((each) => same(each.table, table) && each.column === column)
  }

  #readTable(text: string, { found, differences }: Comparison): boolean {
    for (const difference of differences) {
      if (difference.object !== 'table' || difference.state !== 'missing') continue
      const { schema, name: to, kind } = difference.declared
      const table = found.tables.find(
        (each) =>
          each.kind === kind &&
          each.schema === schema &&
          [to, displayName({ schema, name: to })].some((n) => text === `${displayName(each)}=${n}`),
      )
      if (table && kind === 'table') return this.#add({ table: { schema, name: table.name }, to })
    }
    return false
  }

  #readColumn(text: string, comparison: Comparison): boolean {
    for (const { rest, found, declared } of this.#inTables(text, comparison)) {
      const isNew = ({ name }: DeclaredColumn): boolean =>
        !found.columns.some((c) => c.name === name)
      for (const { name: to } of declared.columns.filter(isNew)) {
        const column = found.columns.find(({ name }) => rest === `${name}=${to}`)?.name
        const table = { schema: found.schema, name: found.name }
        if (column !== undefined) return this.#add({ table, column, to })
      }
    }
    return false
  }

  #readLabel(text: string, comparison: Comparison): boolean {
    for (const { rest, found, declared } of this.#inTables(text, comparison)) {
      for (const { name: column, source } of declared.columns) {
        const type = typesIn(source.spec.type).find((each) => each.kind === 'enum')
        if (!type) continue
        const old = this.columnsOf(declared).get(column) ?? column
        const own = comparison.found.types.find((each) => each.name === type.name)
        const isOwnType = own?.kind === 'enum'
        if (!isOwnType && baseOf(source.spec.type).kind !== 'enum') continue
        const labels = isOwnType ? own.labels : found.columns.find((c) => c.name === old)?.labels
        for (const to of type.labels.filter((label) => !labels?.includes(label))) {
          const from = labels?.find((label) => rest === `${column}.${label}=${to}`)
          if (from === undefined) continue
          this.labels.push({
            table: declared,
            column,
            type: own ?? { schema: type.schema, name: type.name },
            from,
            to,
          })
          return true
        }
      }
    }
    return false
  }

  /** The tables whose old or new name starts `text`, with what follows it. */
  #inTables(
    text: string,
    comparison: Comparison,
  ): {
    rest: string
    found: Comparison['found']['tables'][number]
    declared: Comparison['declared']['tables'][number]
  }[] {
    return comparison.found.tables.flatMap((found) => {
      const renamed = this.newName(found)
      const prefix = [found, renamed]
        .map((n) => `${displayName(n)}.`)
        .find((p) => text.startsWith(p))
      const declared = prefix && comparison.declared.tables.find((each) => same(each, renamed))
      return declared && found.kind === 'table'
        ? [{ rest: text.slice(prefix.length), found, declared }]
        : []
    })
  }

  #add(rename: Rename): true {
    const clashes = ({ table, column, to }: Rename): boolean =>
      column === undefined || rename.column === undefined
        ? column === rename.column && (same(table, rename.table) || to === rename.to)
        : same(table, rename.table) && (column === rename.column || to === rename.to)
    if (this.list.some(clashes)) {
      const what = rename.column ?? displayName(rename.table)
      throw new DbError('BAD_CONFIG', `Two renames have ${what} or ${rename.to} in common.`)
    }
    this.list.push(rename)
    return true
  }
}

/** Whether two names are of one table or type. */
export function same(a: ObjectName, b: ObjectName): boolean {
  return nameKey(a) === nameKey(b)
}
