import { isPlainObject, isRecord, JsonText, MAX_JSON_DEPTH, setOwn } from '../json.js'
import { Interval } from '../interval.js'
import { mapRange, Range } from '../range.js'
import { isDate, typedArrayName } from '../realm.js'
import { microsecondsOf, timestampOf } from '../timestamp.js'

/**
 * A copy of a checked value that later changes to the original do not reach, for a statement that
 * may wait for its turn. What cannot be copied, such as a cycle, is left for its encoder to refuse.
 */
export function snapshot(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value
  try {
    return copy(value, 0)
  } catch {
    return value
  }
}

function copy(value: unknown, depth: number): unknown {
  if (typeof value !== 'object' || value === null) return value
  if (value instanceof JsonText || value instanceof Interval) return value
  if (depth > MAX_JSON_DEPTH) throw new RangeError('The value nests too deeply.')
  if (isDate(value)) return copyDate(value)
  // A Buffer's own `slice` shares its memory.
  if (typedArrayName(value)) return Uint8Array.prototype.slice.call(value)
  const inner = (member: unknown): unknown => copy(member, depth + 1)
  if (value instanceof Range) return mapRange(value, inner)
  if (Array.isArray(value) && !hasToJson(value)) return Array.from(value, inner)
  if (!isRecord(value)) return value
  if (!isPlainObject(value) || hasToJson(value)) return copyInstance(value, inner)
  const record = {}
  for (const key of Object.keys(value)) setOwn(record, key, inner(value[key]))
  return record
}

function copyDate(date: Date): Date {
  const taken = timestampOf(date.getTime(), microsecondsOf(date))
  // A subclass may have a JSON form of its own.
  if (date.toJSON === taken.toJSON) return taken
  const form = date.toJSON()
  return Object.defineProperty(taken, 'toJSON', { value: () => form })
}

function hasToJson(value: object): value is { toJSON(): unknown } {
  return 'toJSON' in value && typeof value.toJSON === 'function'
}

/**
 * Only the server may know whether an instance goes as JSON or by its fields, so both are taken.
 * Private fields cannot be copied, so its getters and methods still go to the original.
 */
function copyInstance(
  instance: Record<string, unknown>,
  inner: (member: unknown) => unknown,
): object {
  const original = new Proxy(instance, {
    get(target, key): unknown {
      const member: unknown = Reflect.get(target, key)
      return typeof member === 'function' && key !== 'constructor' ? member.bind(target) : member
    },
  })
  const taken = Object.create(original) as object
  const toJson = hasToJson(instance) ? instance.toJSON.bind(instance) : undefined
  for (const key of Object.keys(instance)) {
    // What hides behind `toJSON` is often large, or a cycle.
    const value = toJson ? instance[key] : inner(instance[key])
    Object.defineProperty(taken, key, { value, enumerable: true, configurable: true })
  }
  if (!toJson) return taken
  const form = inner(toJson())
  return Object.defineProperty(taken, 'toJSON', { value: () => form })
}
