import type { ColumnType } from '../../codecs/column-type.js'
import type { ShapeField } from '../../codecs/rows/row-shape.js'
import { badQuery, selectNode } from '../../builder/nodes/constructors.js'
import type { Expression } from '../../builder/tree/node.js'
import { nodeOf } from '../../builder/tree/query.js'
import type { TableSpec } from '../../builder/tree/table-spec.js'

/** One column of a view. */
export interface ViewColumn {
  readonly name: string
  /** What the select calls it. */
  readonly alias: string
  /** The type that the view declares for it. */
  readonly type?: ColumnType | undefined
}

/**
 * A view's columns, in the order of its select. Keys are matched, so that `named()` and
 * embedded objects work as in a table. `undefined` for SQL text, and when either side declares no columns.
 */
export function viewColumns(view: TableSpec, select: unknown): ViewColumn[] | undefined {
  if (nodeOf(select)?.kind === 'raw') return undefined
  const { items, shape } = selectNode(select, 'A view').projection
  if (!view.fields || view.columns.length === 0 || shape.fields.length === 0) return undefined
  const columns: ViewColumn[] = items.map(({ alias }) => ({ name: alias, alias }))
  const match = (declared: ReadonlyMap<string, Expression>, given: readonly ShapeField[]): void => {
    for (const [key, node] of declared) {
      const field = given.find((each) => each.key === key)
      if (node.kind === 'object' && field?.kind === 'object') match(node.fields, field.fields)
      else if (node.kind === 'column' && field && 'index' in field) {
        const { alias } = columns[field.index] as ViewColumn
        columns[field.index] = { name: node.name, alias, type: node.type }
      } else {
        throw badQuery(`The view ${view.name} declares ${key}, which its select does not give`)
      }
    }
  }
  match(view.fields(), shape.fields)
  return columns
}
