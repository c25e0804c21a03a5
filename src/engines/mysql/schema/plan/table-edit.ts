import type { Session } from '../../../../connect/api/session.js'
import type { Script } from '../../../../schema/operations/script.js'
import type { Changes } from '../../../../schema/plan/changes.js'
import type { Part } from '../../../../schema/plan/parts.js'
import { cannotGenerate } from '../../../../schema/plan/plan.js'
import type { TableChange } from '../../../../schema/plan/table-change.js'
import { rewrite } from '../../../../sql/brackets.js'
import { unquote } from '../../../../sql/quoting.js'
import { lexical } from '../../dialect/lexical.js'
import {
  clauseNamed,
  readTable,
  type ClauseText,
  type ColumnText,
  type TableText,
} from '../inspect/definition.js'

/** One table's change, with the server's own definition of the table. */
export class TableEdit {
  readonly changes: Changes
  readonly table: TableChange
  readonly script: Script
  /** The parts that go, and those that come. */
  readonly drops: Part[]
  readonly adds: Part[]
  /** The parts that do not change but are in the way. They are dropped, and put back as they were. */
  readonly asides: Part[] = []
  /** The columns that are defined anew, though their declarations may not change. */
  readonly redefined = new Set<string>()
  /** The old names of the renamed columns, by their new ones. */
  readonly oldNames: ReadonlyMap<string, string>
  #text: TableText | undefined

  constructor(changes: Changes, table: TableChange, script: Script) {
    this.changes = changes
    this.table = table
    this.script = script
    this.drops = [...table.drops]
    this.adds = [...table.adds]
    this.oldNames = changes.renames.columnsOf(table.found)
  }

  /** The table's name before the migration. */
  get oldName(): { schema: string | undefined; name: string } {
    return this.changes.renames.oldName(this.table.found)
  }

  /** Reads the table's definition, if the change will need it. */
  async read(session: Session): Promise<void> {
    const { drops, adds, asides, redefined, oldNames, table } = this
    const parts = drops.length + adds.length + asides.length
    if (parts + redefined.size + oldNames.size + table.droppedColumns.length === 0) return
    this.#text = await readTable(session, { ...table.found, ...this.oldName }, this.changes.engine)
  }

  /** The server's definition of a column, which goes by its new name. */
  columnText(name: string): ColumnText {
    const old = this.oldNames.get(name) ?? name
    return this.#text?.columns.get(old.toLowerCase()) ?? this.#unseen(name)
  }

  /** The server's definition of a key, an index or a check. */
  clauseText({ object, item }: Part): ClauseText {
    const clause = this.#text && clauseNamed(this.#text, object, item.name)
    return clause ?? this.#unseen(item.name ?? object)
  }

  /** MySQL's checks that are NOT ENFORCED. They hold for no row, so the comparison leaves them out. */
  get unenforcedChecks(): ClauseText[] {
    return this.#text?.clauses.filter(({ options }) => options.includes('NOT ENFORCED')) ?? []
  }

  #unseen(name: string): never {
    const what = `${this.table.name}.${name}`
    throw cannotGenerate(`a change of ${what}, whose definition the server does not show this role`)
  }

  /** SQL that the server wrote, with the columns' new names. */
  renamed(sql: string, isClause = false): string {
    let mayBeColumn = !isClause
    return rewrite(sql, lexical, ({ kind, text, inner }, at, siblings) => {
      // What stands outside a clause's brackets is the name of the clause or of a parser.
      if (siblings[0]?.start === 0) mayBeColumn = !isClause || inner !== undefined
      if (kind !== 'name' || !mayBeColumn || siblings[at + 1]?.inner) return undefined
      const old = unquote(text).toLowerCase()
      const [name] = [...this.oldNames].find(([, each]) => each.toLowerCase() === old) ?? []
      return name && this.script.name(name)
    })
  }

  /** Whether the check that MariaDB keeps in a column's definition goes for good. */
  dropsCheckOf(column: string): boolean {
    return this.drops.some(({ object, item }) => object === 'check' && item.column === column)
  }

  /** The declaration that takes the place of a found part, or the reverse. */
  counterpart({ item }: Part): Part['item'] | undefined {
    for (const each of this.changes.comparison.differences) {
      if (each.state !== 'changed') continue
      if (each.found === item) return each.declared as Part['item']
      if (each.declared === item) return each.found as Part['item']
    }
    return undefined
  }
}
