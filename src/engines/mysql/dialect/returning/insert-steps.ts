import { baseOf, type ColumnType } from '../../../../codecs/column-type.js'
import { NONE, operation, syntax } from '../../../../builder/nodes/constructors.js'
import { sameExpression } from '../../../../builder/nodes/same-expression.js'
import { TYPES } from '../../../../builder/nodes/value-types.js'
import { COLLIDED } from '../../../../builder/tree/markers.js'
import type {
  ColumnNode,
  Conflict,
  Expression,
  InsertNode,
  Projection,
  SelectNode,
} from '../../../../builder/tree/node.js'
import { areColumns, uniqueKeysOf } from '../../../../builder/nodes/declared-keys.js'
import {
  flatProjection,
  selectOf,
  selectOver,
  withNodes,
} from '../../../../builder/nodes/projection.js'
import { conflictIndex } from '../../../../builder/render/conflict-index.js'
import { allOf } from '../../../../builder/render/target.js'
import type { InsertStep, InsertSteps, KeyedStep, Lookup, StepInput } from './steps.js'
import { exactly, exactType, FOR_UPDATE, type StepWriter } from './step-writer.js'

// An insert with RETURNING: write the rows, and read them by a key that the insert gave or that the
// engine reported. The engine reports one key for each statement, so such rows go one at a time.

/** The run's own random number. */
const TOKEN: StepInput = ~0

/** A row's values, and the inputs of those that are known apart from the statement. */
interface Row {
  readonly cells: readonly (Expression | undefined)[]
  readonly inputs: readonly (StepInput | undefined)[]
}

/** Whether an upsert may give a column of its key another value. */
function movesKey({ key, set }: Conflict): boolean {
  return set.some(
    ({ column, value }) =>
      key.some(({ name }) => name === column.name) &&
      !(value.kind === 'column' && value.name === column.name),
  )
}

class InsertPlanner {
  readonly #steps: StepWriter
  readonly #node: InsertNode
  readonly #returning: Projection
  readonly #identity: ColumnNode | undefined
  /** An upsert that may update a row. */
  readonly #upsert: Conflict | undefined
  /** The values that are selected before any row is written. */
  readonly #early: Expression[] = []
  readonly #lookups = new Map<readonly ColumnNode[], Lookup>()
  #identityRead: KeyedStep | undefined

  constructor(steps: StepWriter, node: InsertNode, returning: Projection) {
    this.#steps = steps
    this.#node = node
    this.#returning = returning
    this.#identity = node.table.columns.find(({ declared }) => declared?.spec.identity)
    this.#upsert = node.conflict?.set.length ? node.conflict : undefined
  }

  plan(): InsertSteps {
    const { select, rows, conflict, replace } = this.#node
    const keys = this.#usableKeys()
    const common = this.#identity ? this.#identityAsKey() : keys.find((key) => this.#allGive(key))
    const isOneWrite = !select && !conflict && !replace && rows.length > 1 && common !== undefined
    const known = new Set([...keys.flat(), this.#identity].map((column) => column?.name))
    const given = select
      ? [this.#selectedRow(select)]
      : rows.map((row) => this.#row(row, known, isOneWrite))
    const early = select
      ? this.#exactSelect(select)
      : this.#early[0] && selectOf(flatProjection(this.#early), undefined)
    // The select of an insert sees the latest rows, where one by itself would see its snapshot.
    const source = early && this.#steps.step(early, { strength: 'SHARE', wait: '' })
    return {
      kind: 'insert',
      source,
      writes: isOneWrite
        ? [this.#write(given, [common])]
        : given.map((row) => this.#write([row], keys)),
      overwrites: replace || this.#upsert !== undefined,
      tellsCollision: this.#upsert !== undefined && !this.#identity,
    }
  }

  #unsupported(what: string, cure: string): Error {
    return this.#steps.whole.unsupported(`returning() from ${what}`, cure)
  }

  /** The keys by which a written row can be found, where the engine reports none. */
  #usableKeys(): ColumnNode[][] {
    const { table, conflict, replace } = this.#node
    if (this.#identity) return []
    const cure = 'give the table an identity() column, or select the rows in the same transaction'
    if (replace) throw this.#unsupported('this replace()', `use onConflict().doUpdate(), ${cure}`)
    const isIndexed = conflict && conflictIndex(this.#steps.whole, table, conflict)
    const named = conflict && conflict.key.length > 0 && !isIndexed ? [[...conflict.key]] : []
    if (!this.#upsert) return [...uniqueKeysOf(table), ...named]
    if (isIndexed || movesKey(this.#upsert)) {
      throw this.#unsupported(
        'an upsert that sets its key, or whose index is partial or on an expression',
        cure,
      )
    }
    // Where the named key holds a null, the row can only be new, and any other key finds it.
    return [
      ...named,
      ...uniqueKeysOf(table).filter((key) => !areColumns(key, conflict?.key ?? NONE)),
    ]
  }

  #positionOf({ name }: ColumnNode): number {
    return this.#node.columns.findIndex((column) => column.name === name)
  }

  /** Whether every row gives all of a key, and none of it may be null. */
  #allGive(key: readonly ColumnNode[]): boolean {
    return key.every((column) => {
      const position = this.#positionOf(column)
      return column.declared?.spec.notNull && this.#node.rows.every((row) => row[position])
    })
  }

  /** The identity column, if no row leaves it to the engine. */
  #identityAsKey(): ColumnNode[] | undefined {
    const identity = this.#identity as ColumnNode
    const isValue = (cell: Expression | undefined): boolean =>
      cell?.kind === 'bound' && cell.param === undefined && cell.value !== null
    const position = this.#positionOf(identity)
    return this.#node.rows.every((row) => isValue(row[position])) ? [identity] : undefined
  }

  /** The type by which a value that is computed for `column` travels to the app and back. */
  #carriedType(value: Expression, column: ColumnNode): ColumnType {
    const type = value.type ?? column.type
    if (type && baseOf(type).kind !== 'native') return type
    throw this.#unsupported(
      `an insert that computes "${column.key}", whose type is not a portable one`,
      'pass it as a value, or cast() it',
    )
  }

  #row(
    cells: InsertNode['rows'][number],
    keyNames: ReadonlySet<unknown>,
    isOneWrite: boolean,
  ): Row {
    const { columns, rows } = this.#node
    const steps = this.#steps
    const inputs: (StepInput | undefined)[] = []
    const written = columns.map((column, i) => {
      const cell = cells[i]
      if (!cell) return undefined
      if (cell.kind === 'bound' && cell.column === column) {
        return steps.placeholder((inputs[i] = steps.share(cell)), cell.type, column)
      }
      const { varies, tables, opaque } = steps.whole.inspect([cell])
      // In separate statements, the clock would move on and a subquery would see the earlier rows.
      const isUnsteady = rows.length > 1 && !isOneWrite && (varies || tables.length > 0)
      if (!keyNames.has(column.name) && !isUnsteady) return cell
      const type = this.#carriedType(cell, column)
      const value = exactly(cell, type)
      const isRepeatable = !opaque && baseOf(type).kind === 'timestamp'
      let index = isRepeatable ? this.#early.findIndex((other) => sameExpression(other, value)) : -1
      if (index < 0) index = this.#early.push(value) - 1
      return steps.placeholder((inputs[i] = ~(1 + index)), exactType(type), column)
    })
    return { cells: written, inputs }
  }

  #selectedRow({ projection }: SelectNode): Row {
    const { columns } = this.#node
    const inputs = columns.map((_, i) => ~(1 + i))
    const cells = columns.map((column, i) => {
      const type = this.#carriedType(projection.items[i]?.node as Expression, column)
      return this.#steps.placeholder(inputs[i] as StepInput, exactType(type), column)
    })
    return { cells, inputs }
  }

  #exactSelect(select: SelectNode): SelectNode {
    const exact = (node: Expression, i: number): Expression =>
      exactly(node, this.#carriedType(node, this.#node.columns[i] as ColumnNode))
    const isPlain = select.distinct === false && select.groupBy.length === 0
    if (isPlain) return { ...select, projection: withNodes(select.projection, exact) }
    return selectOver(select, this.#steps.whole.freshName(), exact)
  }

  #inputsOf(key: readonly ColumnNode[], { inputs }: Row): StepInput[] | undefined {
    const found = key.map((column) => inputs[this.#positionOf(column)])
    return found.every((input) => input !== undefined) ? found : undefined
  }

  /** On a collision, notes the run's number in the session: negated, if the row met has another key. */
  #notice({ key }: Conflict, inputs: readonly StepInput[]): Expression {
    const steps = this.#steps
    const given = key.map((column, i) => {
      const value = steps.placeholder(inputs[i] as StepInput, exactType(column.type), column)
      return operation('eq', TYPES.boolean, [column, value])
    })
    const args = [steps.placeholder(TOKEN, TYPES.count), allOf(given) as Expression]
    return syntax(TYPES.count, [`(${COLLIDED} := `, ' * IF(', ', 1, -1))'], args)
  }

  #lookup(key: readonly ColumnNode[]): Lookup {
    const steps = this.#steps
    const { table } = this.#node
    let lookup = this.#lookups.get(key)
    if (lookup) return lookup
    const noted = (sign: string): Expression =>
      syntax(
        TYPES.boolean,
        [`(${sign}${COLLIDED} <=> `, ')'],
        [steps.placeholder(TOKEN, TYPES.count)],
      )
    // A row that an upsert leaves as it was is not rewritten, so the snapshot may hold an older one.
    const how = this.#upsert && { extra: [noted(''), noted('-')], lock: FOR_UPDATE }
    lookup = steps.lookup(
      table,
      key,
      steps.read(table, key, { returning: this.#returning, ...how }),
    )
    this.#lookups.set(key, lookup)
    return lookup
  }

  #write(rows: readonly Row[], candidates: readonly (readonly ColumnNode[])[]): InsertStep {
    const node = this.#node
    const first = rows[0] as Row
    const identity = rows.length === 1 ? this.#identity : undefined
    let keys = candidates.filter((key) => this.#inputsOf(key, first))
    const sure = keys.findIndex((key) => key.every(({ declared }) => declared?.spec.notNull))
    if (sure >= 0) keys = keys.slice(0, sure + 1)
    const upsert = this.#upsert
    const named = upsert && this.#inputsOf(upsert.key, first)
    if (!identity && (keys.length === 0 || (upsert && !named))) {
      throw this.#unsupported(
        `an insert into "${node.table.name}" that leaves its key to the database`,
        'give the key a value or a defaultFn(), or declare the identity() column',
      )
    }
    const conflict = upsert
      ? {
          ...upsert,
          reports: identity,
          notice: !identity && named ? this.#notice(upsert, named) : undefined,
        }
      : node.conflict
    const cells = rows.map((row) => row.cells)
    const step = this.#steps.step({
      ...node,
      select: undefined,
      rows: cells,
      conflict,
      returning: undefined,
    })
    if (identity) {
      const how = { returning: this.#returning, lock: upsert && FOR_UPDATE }
      const read = (this.#identityRead ??= this.#steps.read(node.table, [identity], how))
      // An upsert may meet a row whose identity is another than the one that it gives.
      const isSure = !upsert || areColumns(upsert.key, [identity])
      const given = isSure ? this.#inputsOf([identity], first)?.[0] : undefined
      return { ...step, keys: NONE, identity: { read, given } }
    }
    return {
      ...step,
      keys: keys.map((key) => ({
        lookup: this.#lookup(key),
        rows: rows.map((row) => this.#inputsOf(key, row) as StepInput[]),
      })),
    }
  }
}

/** The steps of an insert, an upsert or a replace. */
export function insertSteps(
  steps: StepWriter,
  node: InsertNode,
  returning: Projection,
): InsertSteps {
  return new InsertPlanner(steps, node, returning).plan()
}
