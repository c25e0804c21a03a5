import { JsonText } from '../../../../codecs/json.js'
import { snapshot } from '../../../../codecs/check/snapshot.js'

const SCALAR_BYTES = 12
const DEEPEST_COUNTED = 16

/** Parameter sets that came before their statement was described, and so are not encoded yet. */
export class HeldSets {
  readonly sets: unknown[][] = []
  /** The caller's index of the first set. */
  firstRowIndex = 0
  /** About how large they will be. */
  byteLength = 0

  /** Keeps a copy, since the caller may use its objects again for the next set. */
  add(values: readonly unknown[], rowIndex: number): void {
    if (this.sets.length === 0) this.firstRowIndex = rowIndex
    this.sets.push(values.map(snapshot))
    this.byteLength += sizeOf(values, 0)
  }
}

function sizeOf(value: unknown, depth: number): number {
  if (typeof value === 'string') return SCALAR_BYTES + value.length
  if (typeof value !== 'object' || value === null || value instanceof Date) return SCALAR_BYTES
  if (ArrayBuffer.isView(value)) return value.byteLength
  if (value instanceof JsonText) return value.text.length
  // What nests so deeply may be a cycle.
  if (depth === DEEPEST_COUNTED) return Infinity
  let size = SCALAR_BYTES
  for (const member of Array.isArray(value) ? value : Object.values(value)) {
    if ((size += sizeOf(member, depth + 1)) === Infinity) break
  }
  return size
}
