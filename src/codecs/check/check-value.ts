import { refuseOtherCopy } from '../../copies.js'
import {
  checkBigint,
  checkBoolean,
  checkBytes,
  checkDate,
  checkDecimal,
  checkDouble,
  checkString,
  checkTimestamp,
  checkUuid,
  checkValidDate,
  varcharChecker,
} from './check-scalar.js'
import {
  checkSingle,
  sizeChecker,
  storedTimestampChecker,
  timeChecker,
  wholeNumberChecker,
} from './check-details.js'
import { type ColumnType, type CompositeField, MAX_DIMENSIONS } from '../column-type.js'
import { type Codec, encodeByClass, runEncode } from '../custom.js'
import { Interval } from '../interval.js'
import { getField, isRecord, json, setOwn } from '../json.js'
import { expected, kindOf, Misfit, nameMisfit } from '../misfit.js'
import { mapRange, Range } from '../range.js'
import { isBytes, isDate, isThenable } from '../realm.js'
import { checkText } from '../text.js'

/** What the checker needs to know of a parameter. A statement's `Slot` is one. */
export interface CheckedSlot {
  readonly type: ColumnType | undefined
  readonly stored: boolean
  readonly label: string
  readonly column: string | undefined
}

type Check = (value: unknown) => unknown

interface Context {
  readonly stored: boolean
  /** Only the codecs that go by class. */
  readonly codecs: readonly Codec[]
}

/**
 * Makes the check that gives every engine the same verdict on a parameter. It applies the column's
 * codec or one for the value's class, and returns the checked form or throws `BAD_PARAMETER`.
 * A checked composite is keyed by the fields' names in the database.
 */
export function valueChecker(slot: CheckedSlot, codecs: readonly Codec[]): Check {
  const context = { stored: slot.stored, codecs: codecs.filter((codec) => codec.class) }
  const check = encodingChecker(slot.type, context)
  return (value) => {
    if (value === null) return null
    try {
      if (value === undefined) {
        throw new Misfit('is undefined or missing: pass a value, or null for SQL NULL')
      }
      return check(value)
    } catch (thrown) {
      refuseOtherCopy(value)
      throw nameMisfit(thrown, slot)
    }
  }
}

function memberChecker(type: ColumnType, context: Context): Check {
  const check = encodingChecker(type, context)
  return (value) => {
    if (value === undefined) throw new Misfit('holds undefined; use null for SQL NULL')
    return value === null ? null : check(value)
  }
}

function encodingChecker(type: ColumnType | undefined, context: Context): Check {
  const check = type ? typeChecker(type, context) : undeclaredChecker(context)
  const codec = type?.codec
  if (!codec && context.codecs.length === 0) return check
  return (value) => {
    const stored = codec ? runEncode(codec, value) : encodeByClass(context.codecs, value)
    return stored === null ? null : check(stored)
  }
}

function typeChecker(type: ColumnType, context: Context): Check {
  const { stored } = context
  switch (type.kind) {
    case 'smallint':
    case 'integer':
    case 'bigint':
      return wholeNumberChecker(type, stored)
    case 'count':
      return checkBigint
    case 'double':
      return type.single ? checkSingle : checkDouble
    case 'decimal':
      return (value) => checkDecimal(value, type.scale, stored ? type.precision : undefined)
    case 'text':
      return stored && type.size ? sizeChecker(checkString, type.size) : checkString
    case 'varchar':
      return stored ? varcharChecker(type.length) : checkString
    case 'uuid':
      return checkUuid
    case 'boolean':
      return checkBoolean
    case 'bytes':
      return stored && type.size ? sizeChecker(checkBytes, type.size) : checkBytes
    case 'json':
      return json
    case 'date':
      return checkDate
    case 'time':
      return timeChecker(type, stored)
    case 'timestamp':
      return stored ? storedTimestampChecker(type) : checkTimestamp
    case 'interval':
      return checkInterval
    case 'enum':
      return enumChecker(type.labels)
    case 'domain':
      return encodingChecker(type.base, context)
    case 'array':
      return arrayChecker(memberChecker(type.element, context))
    case 'range':
      return rangeChecker(memberChecker(type.element, context))
    case 'composite':
      return compositeChecker(type.fields, context)
    case 'native':
      return undeclaredChecker(context)
  }
}

function checkInterval(value: unknown): Interval {
  if (!(value instanceof Interval)) throw expected('an Interval', value)
  return value
}

function enumChecker(labels: readonly string[]): Check {
  const known = new Set<unknown>(labels)
  return (value) => {
    if (known.has(value)) return value
    const shown = labels.slice(0, 10).map((label) => `'${label}'`)
    throw new Misfit(`must be one of ${shown.join(', ')}${labels.length > 10 ? ', ...' : ''}`)
  }
}

function arrayChecker(checkElement: Check): Check {
  return (value) => {
    if (!Array.isArray(value)) throw expected('an array', value)
    // Unlike `map`, this visits holes.
    return Array.from(value, checkElement)
  }
}

function rangeChecker(checkEnd: Check): Check {
  return (value) => {
    if (!(value instanceof Range)) throw expected('a Range', value)
    return mapRange(value, checkEnd)
  }
}

function compositeChecker(fields: readonly CompositeField[], context: Context): Check {
  const members = fields.map((field) => ({ ...field, check: memberChecker(field.type, context) }))
  const keys = fields.map((field) => field.key)
  return (value) => {
    const record = checkFields(value, keys)
    const checked = {}
    for (const { key, name, check } of members) setOwn(checked, name, check(getField(record, key)))
    return checked
  }
}

/** Checks that an object has exactly these fields, so that none is dropped or made up. */
export function checkFields(value: unknown, keys: readonly string[]): Record<string, unknown> {
  if (!isRecord(value)) throw expected(`an object with the fields ${keys.join(', ')}`, value)
  const missing = keys.find((key) => getField(value, key) === undefined)
  if (missing !== undefined) throw new Misfit(`lacks the field "${missing}"; use null for SQL NULL`)
  if (Object.keys(value).some((key) => !keys.includes(key) && value[key] !== undefined)) {
    throw new Misfit(`has a field other than ${keys.join(', ')}`)
  }
  return value
}

function undeclaredChecker({ codecs }: Context): Check {
  function check(value: unknown, depth: number): unknown {
    switch (typeof value) {
      case 'string':
        return checkText(value)
      case 'number':
      case 'bigint':
      case 'boolean':
        return value
      case 'object':
        if (isDate(value)) return checkValidDate(value)
        if (isBytes(value)) return checkBytes(value)
        refuseOtherCopy(value)
        if (isThenable(value)) throw new Misfit('is a Promise; await it first')
        // Anything deeper can only be JSON, which has its own check.
        if (!Array.isArray(value) || depth === MAX_DIMENSIONS) return value
        return Array.from(value, (element) => check(encodeByClass(codecs, element), depth + 1))
      default:
        throw new Misfit(`${depth ? 'holds' : 'is'} ${kindOf(value)}, which no column can store`)
    }
  }
  return (value) => check(value, 0)
}
