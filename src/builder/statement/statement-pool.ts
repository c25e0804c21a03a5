import type { RowShape, ShapeField } from '../../codecs/rows/row-shape.js'
import type { Dialect } from '../dialects/dialect.js'
import { sameType } from '../nodes/value-types.js'
import type { Slot, Statement } from '../tree/statement.js'

/** What tells apart statements that have the same SQL. */
export type Signature = Pick<
  Statement,
  'sql' | 'slots' | 'shape' | 'identity' | 'warnings' | 'slowPaths' | 'sizedByParams' | 'timestamps'
>

/** Each of the two generations holds about this many bytes. */
const GENERATION_BYTES = 2_000_000
const STATEMENT_BYTES = 1000
const SLOT_BYTES = 100
const RESULT_COLUMN_BYTES = 100
const MAX_VARIANTS = 16

/** Roughly the memory that a statement holds, with what the layers below derive from it. */
export function bytesOf({ sql, slots, shape, steps, timestamps }: Statement): number {
  const columns = shape?.types.length ?? 0
  const own =
    2 * (sql.length + (timestamps?.tolerantSql.length ?? 0)) +
    SLOT_BYTES * slots.length +
    RESULT_COLUMN_BYTES * columns
  // Its steps have text and slots of their own.
  return (STATEMENT_BYTES + own) * (steps ? 4 : 1)
}

function sameList<Item>(
  a: readonly Item[] | undefined,
  b: readonly Item[] | undefined,
  same: (a: Item, b: Item) => boolean,
): boolean {
  if (a === b) return true
  if (!a || a.length !== b?.length) return false
  for (let i = 0; i < a.length; i++) if (!same(a[i] as Item, b[i] as Item)) return false
  return true
}

function sameSlot(a: Slot, b: Slot): boolean {
  return (
    a.param === b.param &&
    a.label === b.label &&
    a.column === b.column &&
    a.stored === b.stored &&
    sameType(a.type, b.type)
  )
}

function sameField(a: ShapeField, b: ShapeField): boolean {
  if (a.key !== b.key) return false
  if (a.kind === 'column') return b.kind === 'column' && a.index === b.index
  if (a.kind === 'rows') {
    return b.kind === 'rows' && a.index === b.index && sameShape(a.shape, b.shape)
  }
  return (
    b.kind === 'object' &&
    sameList(a.nullWhen, b.nullWhen, Object.is) &&
    sameList(a.fields, b.fields, sameField)
  )
}

/** Whether two results have the same keys in the same places. */
export function sameFields(a: RowShape, b: RowShape): boolean {
  return sameList(a.fields, b.fields, sameField)
}

function sameShape(a: RowShape | undefined, b: RowShape | undefined): boolean {
  if (a === b || !a || !b) return a === b
  return a.single === b.single && sameList(a.types, b.types, sameType) && sameFields(a, b)
}

function matches(a: Signature, b: Signature): boolean {
  return (
    sameShape(a.shape, b.shape) &&
    sameList(a.slots, b.slots, sameSlot) &&
    a.timestamps?.tolerantSql === b.timestamps?.tolerantSql &&
    a.identity === b.identity &&
    a.sizedByParams === b.sizedByParams &&
    sameList(a.warnings, b.warnings, Object.is) &&
    sameList(a.slowPaths, b.slowPaths, Object.is)
  )
}

/**
 * Keeps one object for equal statements of one dialect, in bounded memory. When the young
 * generation fills, the old one is dropped; a statement that is used again moves to the young.
 */
export class StatementPool {
  #young = new Map<string, Statement[]>()
  #old = new Map<string, Statement[]>()
  #bytes = 0

  /** The statement with this signature, if it is kept. */
  find(wanted: Signature): Statement | undefined {
    const variants = this.#young.get(wanted.sql)
    if (variants) for (const statement of variants) if (matches(statement, wanted)) return statement
    const aged = this.#old.get(wanted.sql)?.find((statement) => matches(statement, wanted))
    return aged && this.keep(aged)
  }

  /** Keeps a statement, unless it is so large that it would push out many others. */
  keep(statement: Statement): Statement {
    const { sql } = statement
    const bytes = bytesOf(statement)
    if (bytes > GENERATION_BYTES / 8) return statement
    if (this.#bytes + bytes > GENERATION_BYTES) {
      this.#old = this.#young
      this.#young = new Map()
      this.#bytes = 0
    }
    this.#bytes += bytes
    this.#young.set(sql, [statement, ...(this.#young.get(sql) ?? []).slice(0, MAX_VARIANTS - 1)])
    return statement
  }
}

const pools = new WeakMap<Dialect, StatementPool>()

/** The statements of one dialect. */
export function poolOf(dialect: Dialect): StatementPool {
  let pool = pools.get(dialect)
  if (!pool) pools.set(dialect, (pool = new StatementPool()))
  return pool
}
