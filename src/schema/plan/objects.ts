import type { DefinedObject, OtherObject } from '../model/description.js'

/** An object that stays, and is not as declared in these fields of its definition. */
export interface ObjectChange {
  readonly declared: DefinedObject
  readonly found: DefinedObject
  readonly aspects: readonly string[]
}

/** What is to be done to extensions, sequences, routines, triggers and policies. */
export interface ObjectChanges {
  /** Each of these two lists has an object after those that it needs. */
  readonly created: DefinedObject[]
  readonly changed: ObjectChange[]
  /** Each comes before those that it needs. Triggers are in `Changes.droppedTriggers` instead. */
  readonly dropped: OtherObject[]
}
