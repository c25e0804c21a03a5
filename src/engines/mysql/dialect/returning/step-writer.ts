import { baseOf, type ColumnType } from '../../../../codecs/column-type.js'
import { compileOne, type Root } from '../../../../builder/statement/compile-one.js'
import { bound, operation, syntax } from '../../../../builder/nodes/constructors.js'
import { TYPES } from '../../../../builder/nodes/value-types.js'
import type {
  BoundNode,
  ColumnNode,
  Expression,
  Lock,
  Projection,
  SourceNode,
  TableOrigin,
} from '../../../../builder/tree/node.js'
import { flatProjection, selectOf } from '../../../../builder/nodes/projection.js'
import { Renderer } from '../../../../builder/render/renderer.js'
import { allOf } from '../../../../builder/render/target.js'
import { writePlaceholder } from '../../../../builder/render/terms.js'
import type { Slot, Statement } from '../../../../builder/tree/statement.js'
import type { KeyedStep, Lookup, Step, StepInput, StepStatement, TriggerCheck } from './steps.js'

// No name or literal holds a NUL, so these marks can be told from the user's placeholders and text.
const INPUT = '\0input '
const KEY = '\0key'
const REPEATED = '\0repeated\0'
/** Statements for more keys than this are rare, and too large to keep. */
const MOST_KEPT_KEYS = 1024

/** The lock that a change takes on its rows. */
export const FOR_UPDATE: Lock = { strength: 'UPDATE', wait: '' }

/** The type by which a stored value can be read and sent back unchanged. */
export function exactType(declared: ColumnType | undefined): ColumnType | undefined {
  const type = baseOf(declared)
  if (type?.kind === 'boolean') return TYPES.count
  if (type?.kind === 'json') return TYPES.text
  if (type?.kind === 'decimal') return TYPES.decimal
  return type?.codec ? { ...type, codec: undefined } : type
}

/** `node`, to be read by its {@link exactType}. */
export function exactly(node: Expression, type = node.type): Expression {
  return operation('typed', exactType(type), [node])
}

/** What `returning` asks for, under its own names, and then the columns that a step needs. */
export function extended(returning: Projection, own: readonly Expression[]): Projection {
  const items = [...returning.items, ...own.map((node, i) => ({ node, alias: `sqlkeel_${i}` }))]
  return { ...flatProjection(items.map(({ node }) => node)), items }
}

/** The condition that a row has one of the keys that a {@link KeyedStep} is given. */
function hasKey(key: readonly ColumnNode[]): Expression {
  const value = (column: ColumnNode): Expression =>
    bound(undefined, exactType(column.type), column, KEY)
  const [only, another] = key as [ColumnNode, ColumnNode?]
  if (!another) {
    return syntax(
      TYPES.boolean,
      ['(', ` IN (${REPEATED}`, `${REPEATED}, ${REPEATED}))`],
      [only, value(only)],
    )
  }
  const between = key.flatMap((_, i) => [i === 0 ? `(${REPEATED}` : ' AND ', ' = '])
  const args = key.flatMap((column) => [column, value(column)])
  return syntax(TYPES.boolean, [...between, `${REPEATED} OR ${REPEATED})`], args)
}

/**
 * {@link hasKey} for a statement that locks. Where the key is all that it reads, MySQL scans a small
 * table whatever the hint, and so locks every row. Naming another column prevents that.
 */
export function locksKey(table: SourceNode, key: readonly ColumnNode[]): Expression {
  const other = table.columns.find(
    ({ name, declared }) => !declared?.spec.generated && !key.some((part) => part.name === name),
  )
  const isNull = other && operation('isNull', TYPES.boolean, [other])
  return allOf([
    hasKey(key),
    isNull && operation('isNotNull', TYPES.boolean, [isNull]),
  ]) as Expression
}

/** Writes the steps of one change, and gathers their values as the slots of `whole`. */
export class StepWriter {
  readonly whole: Renderer
  /** The SQL of each step, for people to read. */
  readonly texts: string[] = []
  /** What the texts do not show: the types by which each step reads, and the values that it takes. */
  readonly wiring: unknown[] = []
  readonly #statements = new Map<string, Statement>()

  constructor(whole: Renderer) {
    this.whole = whole
  }

  /** Makes a value for a column one of the change's slots, so that several steps can use it. */
  share(node: BoundNode): StepInput {
    writePlaceholder(this.whole, node, true)
    return this.whole.slots.length - 1
  }

  /** What stands for an input in a step's tree. */
  placeholder(input: StepInput, type: ColumnType | undefined, column?: ColumnNode): BoundNode {
    return bound(undefined, type, column, INPUT + input)
  }

  /** A step. With `subqueryLock`, its subqueries read as those of a change do. */
  step(node: Root, subqueryLock?: Lock): Step {
    const { statement, inputs } = this.#compile(node, subqueryLock)
    this.texts.push(statement.sql)
    // The rows of one insert mostly share their SQL, and then they share what the driver keeps.
    const identity = statement.sql + statement.slots.map(({ type }) => type?.kind).join()
    if (!this.#statements.has(identity)) this.#statements.set(identity, statement)
    return { statement: this.#statements.get(identity) as Statement, inputs: inputs as StepInput[] }
  }

  /** A step whose tree holds one {@link hasKey}. */
  keyed(node: Root, how: { isShown?: boolean; triggerCheck?: TriggerCheck } = {}): KeyedStep {
    const { isShown = true, triggerCheck } = how
    const { statement, inputs } = this.#compile(node)
    const [head = '', test = '', separator = '', tail = ''] = statement.sql.split(REPEATED)
    const [start, end] = [inputs.indexOf(KEY), inputs.lastIndexOf(KEY) + 1]
    if (isShown) this.texts.push(head + test + tail)
    const others = inputs.length - (end - start)
    return {
      before: inputs.slice(0, start) as StepInput[],
      after: inputs.slice(end) as StepInput[],
      capacity: Math.floor((this.whole.dialect.maxParameters - others) / (end - start)),
      statementFor: repeating(
        { ...statement, triggerCheck },
        { head, test, separator, tail, start, end },
      ),
    }
  }

  /** Selects `extra` after what `returning` asks for, from the rows with some keys. */
  read(
    table: SourceNode,
    key: readonly ColumnNode[],
    { returning, extra = [], lock }: { returning: Projection; extra?: Expression[]; lock?: Lock },
  ): KeyedStep {
    const list = extended(returning, [...extra, ...key.map((column) => exactly(column))])
    return this.keyed({
      ...selectOf(list, table),
      where: lock ? locksKey(table, key) : hasKey(key),
      lock,
    })
  }

  /** The steps that look for rows by `key`, around the one that reads them. */
  lookup(table: SourceNode, key: readonly ColumnNode[], read: KeyedStep): Lookup {
    const keys = flatProjection(key.map((column) => exactly(column)))
    const probe = { ...selectOf(keys, table), where: hasKey(key) }
    const { name, schema = this.whole.dialect.schema } = (table.origin as TableOrigin).spec
    const triggerCheck = {
      table: { name, schema },
      columns: key.map((column) => column.name),
    }
    return {
      read,
      probe: this.keyed(probe, { isShown: false }),
      earlyProbe: this.keyed(probe, { isShown: false, triggerCheck }),
      lockingProbe: this.keyed({ ...probe, lock: FOR_UPDATE }, { isShown: false }),
    }
  }

  #compile(
    node: Root,
    subqueryLock?: Lock,
  ): { statement: Statement; inputs: (StepInput | typeof KEY)[] } {
    const { whole } = this
    const w = new Renderer(whole.dialect, whole.params)
    w.subqueryLock = subqueryLock
    const statement = compileOne(w, node)
    whole.sizedByParams ||= w.sizedByParams
    whole.readsParams ||= w.readsParams
    for (const warning of w.warnings ?? []) whole.warn(warning)
    const inputs = statement.slots.map((slot, i) => {
      if (slot.param === KEY) return KEY
      if (slot.param?.startsWith(INPUT)) return Number(slot.param.slice(INPUT.length))
      whole.values.push(w.values[i])
      return whole.slots.push(slot) - 1
    })
    this.wiring.push(
      inputs,
      statement.shape?.types.map((type) => type?.kind),
    )
    const slots = statement.slots.map((slot): Slot => ({
      ...slot,
      param: undefined,
      label: slot.param?.startsWith('\0') ? (slot.column ?? 'key') : slot.label,
    }))
    return { statement: { ...statement, slots, bulk: undefined }, inputs }
  }
}

/** Makes the statement for any number of keys from that for one. It holds no tree, and so no value. */
function repeating(
  one: StepStatement,
  parts: Record<'head' | 'test' | 'separator' | 'tail', string> & Record<'start' | 'end', number>,
): KeyedStep['statementFor'] {
  const { head, test, separator, tail, start, end } = parts
  const kept = new Map<number, Statement>()
  return (count) => {
    let statement = kept.get(count)
    if (statement) return statement
    const keySlots = Array<Slot[]>(count).fill(one.slots.slice(start, end)).flat()
    statement = {
      ...one,
      sql: head + Array<string>(count).fill(test).join(separator) + tail,
      slots: [...one.slots.slice(0, start), ...keySlots, ...one.slots.slice(end)],
    }
    if (count <= MOST_KEPT_KEYS) kept.set(count, statement)
    return statement
  }
}
