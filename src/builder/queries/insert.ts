import type { ShapeField } from '../../codecs/rows/row-shape.js'
import { badQuery, conjoin, NONE } from '../nodes/constructors.js'
import type {
  Assignment,
  ColumnNode,
  Expression,
  InsertNode,
  SelectNode,
  SourceNode,
  TableOrigin,
} from '../tree/node.js'
import { nodeOf } from '../tree/query.js'
import type { ConditionInput, Leaves, ParamsOf, Selected, Selection } from '../tree/types.js'
import { assignments, insertAssignments, refuseComputedDefaults, withOnUpdate } from './assign.js'
import { excludedOf, UNDECLARED } from '../nodes/projection.js'
import { Runnable } from './runnable.js'
import { columnsUnder, listOf, lookUp } from './selection.js'
import type { NoOthers, ParamsIn, Patch, WholeRow, Writable } from './table-types.js'

/** The columns that a select's keys name, in the order of its list. */
function selectedColumns(table: SourceNode, { projection }: SelectNode): ColumnNode[] {
  if (projection === UNDECLARED) throw badQuery('insert() needs the selected columns by name')
  const columns: ColumnNode[] = []
  const place = (field: ShapeField, target: Expression | undefined): void => {
    if (field.kind === 'object' && target?.kind === 'object' && !field.nullWhen) {
      for (const inner of field.fields) place(inner, target.fields.get(inner.key))
    } else if (field.kind === 'column' && target?.kind === 'column') columns[field.index] = target
    else throw badQuery(`The selected "${field.key}" is not a column of "${table.name}"`)
  }
  for (const field of projection.shape.fields) place(field, lookUp(table, field.key))
  refuseComputedDefaults(table, columns)
  return columns
}

function gather(
  table: SourceNode,
  given: readonly unknown[],
): Pick<InsertNode, 'columns' | 'rows'> {
  const columns: ColumnNode[] = []
  const positions = new Map<string, number>()
  const rows = Array.from(given, (row) => {
    const cells: (Expression | undefined)[] = []
    for (const { column, value } of insertAssignments(table, row)) {
      let position = positions.get(column.name)
      if (position === undefined) positions.set(column.name, (position = columns.push(column) - 1))
      cells[position] = value
    }
    return cells
  })
  return { columns, rows }
}

/** The tree that inserts a row, an array of rows or the rows of a select. */
export function insertNode(table: SourceNode, input: unknown, replace: boolean): InsertNode {
  if (table.name !== (table.origin as TableOrigin).spec.name) {
    throw badQuery('Insert into the table itself, not into an alias')
  }
  const node = nodeOf(input)
  const select = node?.kind === 'select' ? node : undefined
  const { columns, rows } = select
    ? { columns: selectedColumns(table, select), rows: NONE }
    : gather(table, Array.isArray(input) ? input : [input])
  return {
    kind: 'insert',
    table,
    replace,
    columns,
    rows,
    select,
    conflict: undefined,
    returning: undefined,
  }
}

/** An insert into a table of the definitions `D`. It gives `Row`s once it has `returning`. */
export class Insert<in out D, out Row, in Params> extends Runnable<Row, Params> {
  /**
   * Starts an upsert, for rows whose unique `key` is taken; with no columns, any key. Follow it
   * with `doNothing` or `doUpdate`.
   *
   * @example `user.insert({ mail, name }).onConflict('mail').doUpdate('name')`
   */
  onConflict(...key: readonly (keyof D & string)[]): OnConflict<D, Row, Params> {
    const node = nodeOf(this) as InsertNode
    if (node.replace) throw badQuery('replace() takes no onConflict()')
    return new OnConflict(
      node,
      key.flatMap((each) => columnsUnder(node.table, each)),
    )
  }

  /** The insert, giving every column of each row that it wrote. */
  returning(): Insert<D, WholeRow<D>, Params>
  /** The insert, giving the expressions in `selection` for each row. */
  returning<S extends Selection>(selection: S): Insert<D, Selected<S>, Params & ParamsOf<Leaves<S>>>
  /**
   * The insert, giving the columns with these `keys` for each row.
   *
   * @example `db.value(user.insert({ mail }).returning('id'))`
   */
  returning<Key extends keyof D & string>(
    ...keys: readonly Key[]
  ): Insert<D, WholeRow<Pick<D, Key>>, Params>
  returning(...args: readonly unknown[]): unknown {
    const node = nodeOf(this) as InsertNode
    return new Insert({ ...node, returning: listOf(node.table, args) })
  }
}

/** An insert that updates the row it collides with. */
export class Upsert<in out D, out Row, in Params> extends Insert<D, Row, Params> {
  /** The upsert, updating only where all the `conditions` hold. Other rows are left alone. */
  where<X extends readonly ConditionInput[]>(
    ...conditions: X
  ): Upsert<D, Row, Params & ParamsOf<X[number], boolean>> {
    const node = nodeOf(this) as InsertNode
    const conflict = node.conflict && {
      ...node.conflict,
      where: conjoin(node.conflict.where, conditions, 'where()'),
    }
    return new Upsert({ ...node, conflict })
  }
}

/** An insert that waits to be told what to do about a conflict. */
export class OnConflict<in out D, out Row, in Params> {
  readonly #node: InsertNode
  readonly #key: readonly ColumnNode[]

  /** @internal */
  constructor(node: InsertNode, key: readonly ColumnNode[]) {
    this.#node = node
    this.#key = key
  }

  #with(given: Assignment[]): InsertNode {
    const set = withOnUpdate(this.#node.table, given)
    return { ...this.#node, conflict: { key: this.#key, set, where: undefined } }
  }

  /** An insert that leaves such a row out. Any other fault in it is still an error. */
  doNothing(): Insert<D, Row, Params> {
    return new Insert(this.#with([]))
  }

  /**
   * An upsert that applies `changes` to the stored row. `table.c` is that row, and `table.excluded`
   * the rejected one.
   */
  doUpdate<Given extends Patch<D> & NoOthers<Given, D>>(
    changes: Given & object,
  ): Upsert<D, Row, Params & ParamsIn<Given, D>>
  /** An upsert that gives the stored row the rejected one's values for these `keys`. */
  doUpdate(...keys: readonly [Writable<D>, ...Writable<D>[]]): Upsert<D, Row, Params>
  /** The same, for keys from an array, which must not be empty. */
  doUpdate<Keys extends readonly Writable<D>[]>(
    ...keys: Keys & (number extends Keys['length'] ? unknown : never)
  ): Upsert<D, Row, Params>
  doUpdate(...args: readonly unknown[]): unknown {
    const { table } = this.#node
    if (this.#key.length === 0) {
      throw badQuery('doUpdate() needs the key: pass its columns to onConflict()')
    }
    if (args.length === 1 && typeof args[0] !== 'string') {
      return new Upsert(this.#with(assignments(table, args[0], 'doUpdate()')))
    }
    if (args.length === 0) throw badQuery('doUpdate() needs the columns to update')
    const set = [...new Set(args as string[])].flatMap((key) => {
      const rejected = columnsUnder(excludedOf(table), key)
      return columnsUnder(table, key).map((column, i) => ({
        column,
        value: rejected[i] as ColumnNode,
      }))
    })
    return new Upsert(this.#with(set))
  }
}
