// What the dialect plans, and the driver runs, for a change whose RETURNING the server lacks.
import type { BulkTable, Statement } from '../../../../builder/tree/statement.js'

/** The key of a table, which a select looks up only in case a trigger changes it. */
export interface TriggerCheck {
  readonly table: BulkTable
  readonly columns: readonly string[]
}

/** Where no trigger can change the key of its `triggerCheck`, the driver may answer with no rows. */
export interface StepStatement extends Statement {
  readonly triggerCheck?: TriggerCheck | undefined
}

/** One of the statements that stand in for a change with RETURNING. */
export interface Step {
  readonly statement: Statement
  readonly inputs: readonly StepInput[]
}

/** Where a step's value comes from: a slot of the whole change, or `~i` for the run's own value `i`. */
export type StepInput = number

/** A step that finds rows by a list of keys. */
export interface KeyedStep {
  /** The inputs that stand before the keys' values, and after them. */
  readonly before: readonly StepInput[]
  readonly after: readonly StepInput[]
  /** The most keys that one statement takes. */
  readonly capacity: number
  statementFor(keyCount: number): StepStatement
}

/** The steps that look for rows by one unique key. Each selects that key, after any other columns. */
export interface Lookup {
  /** Gives what `returning` asked for. */
  readonly read: KeyedStep
  /** Gives the keys that exist in the transaction's snapshot, and takes no lock. */
  readonly probe: KeyedStep
  /** As `probe`, for before a write. It has a `triggerCheck`. */
  readonly earlyProbe: KeyedStep
  /** Gives the keys that exist now. */
  readonly lockingProbe: KeyedStep
}

/** One INSERT of an {@link InsertSteps}. */
export interface InsertStep extends Step {
  /** The unique keys that it gives, best first, each with its inputs for every row. */
  readonly keys: readonly { readonly lookup: Lookup; readonly rows: readonly StepInput[][] }[]
  /** For one row of a table with an identity column: how to read it by the key that the engine reports. */
  readonly identity?: { readonly read: KeyedStep; readonly given: StepInput | undefined }
}

/** An insert with RETURNING. The run's own values are a random number, then a row of `source`. */
export interface InsertSteps {
  readonly kind: 'insert'
  /** Selects the values that must be known beforehand. The writes run once for each of its rows. */
  readonly source: Step | undefined
  readonly writes: readonly InsertStep[]
  /** A later write may change the row of an earlier one, so each is read at once. */
  readonly overwrites: boolean
  /** Each lookup's `read` tells, before the key, whether the write met a row that had that key. */
  readonly tellsCollision: boolean
}

/** An update or a delete with RETURNING. */
export interface ChangeSteps {
  readonly kind: 'update' | 'delete'
  /**
   * Locks the rows and selects their primary keys: for a delete after what `returning` asked for,
   * and for an update that sets the key before the new one.
   */
  readonly pick: Step
  readonly keyWidth: number
  readonly write: KeyedStep
  /** Several statements that each change some of the rows have the effect of one. */
  readonly divisible: boolean
  /** Absent for a delete, whose rows `pick` gives. */
  readonly lookup?: Lookup
}

/** An upsert whose own RETURNING also gives the rows that it skips. */
export interface SkippingSteps {
  readonly kind: 'skipping'
  /** After each row it gives how many have been skipped so far. */
  readonly write: Step
}

/** How a change with RETURNING runs on an engine that lacks it. */
export type Steps = InsertSteps | ChangeSteps | SkippingSteps
