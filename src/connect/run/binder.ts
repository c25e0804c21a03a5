import { compileQuery } from '../../builder/compile/compile.js'
import type { Dialect } from '../../builder/dialects/dialect.js'
import { TYPES } from '../../builder/nodes/value-types.js'
import { isQuery } from '../../builder/tree/query.js'
import type { Compiled, Slot, Statement } from '../../builder/tree/statement.js'
import { valueChecker } from '../../codecs/check/check-value.js'
import { computeValues, isComputed } from '../../codecs/rows/computed.js'
import { generate } from '../../codecs/rows/generate.js'
import { takeRoundedNumbers } from '../../codecs/rounded-json.js'
import { createRowReader } from '../../codecs/rows/row-reader.js'
import type { RowReader } from '../../codecs/rows/row-shape.js'
import { snapshot } from '../../codecs/check/snapshot.js'
import type { Request } from '../../engines/driver.js'
import { DbError, type DbWarningCode } from '../../errors.js'
import type { Config } from '../config/config.js'
import { compileText } from './raw-sql.js'
import type { QueryOptions } from '../api/session.js'

type Check = (value: unknown) => unknown
type Params = Readonly<Record<string, unknown>>
type SetReader = (set: Params, held: readonly unknown[]) => unknown[]

/** What is derived from a statement once. */
interface Binding {
  readonly checks: readonly Check[]
  readonly hasPlaceholders: boolean
  readonly reader: RowReader
  readSet: SetReader | undefined
}

const NO_PARAMS: Params = Object.create(null) as Params
const OPTION_NAMES = ['signal', 'timeoutMs', 'schema', 'rowMode', 'batchSize']
const MOST_REMEMBERED_WARNINGS = 1000
const MOST_GENERATED_SLOTS = 200
const ROUNDED_JSON =
  'A JSON value holds a number with more digits than a JavaScript number has. It was read rounded, ' +
  'and would be written back so. Select the JSON as text, or keep such numbers in strings.'

/** Turns queries and their values into requests for a driver, before anything is sent. */
export class Binder {
  readonly #config: Config
  readonly #readers = new WeakMap<RowReader, RowReader>()
  readonly #bindings = new WeakMap<Statement, Binding>()
  readonly #warned = new Set<string>()

  constructor(config: Config) {
    this.#config = config
  }

  /** A query's requests, with its values bound, checked, and copied where they could change. */
  prepare(query: unknown, params: unknown, dialect: Dialect, options?: QueryOptions): Request[] {
    const requests: Request[] = []
    for (const compiled of this.compile(query, params, dialect)) {
      requests.push(this.#bind(compiled, params, options))
    }
    return requests
  }

  /** The statements that a query runs as: none for a no-op, and several for some changes. */
  compile(query: unknown, params: unknown, dialect: Dialect): readonly Compiled[] {
    if (params !== undefined && (typeof params !== 'object' || params === null)) {
      throw new DbError('BAD_PARAMETER', "Give a query's values in an object, or an array.")
    }
    if (typeof query === 'string') return [compileText(query, dialect, params)]
    if (!isQuery(query)) {
      const message =
        'A query is a string, a sql`...` template, or a statement from the builder. ' +
        'A table or a join needs select(), and onConflict() needs doNothing() or doUpdate().'
      throw new DbError('BAD_QUERY', message)
    }
    if (Array.isArray(params) && params.length > 0) {
      const message = "A built query takes its values by name: use param('name') and an object."
      throw new DbError('BAD_PARAMETER', message)
    }
    return compileQuery(query, dialect, params)
  }

  #bind({ statement, values }: Compiled, params: unknown, options?: QueryOptions): Request {
    const binding = this.#bindingOf(statement)
    if (params !== undefined && !binding.hasPlaceholders) refuseOptionsAsValues(params as object)
    const { slots } = statement
    const held = computeValues(values, slots)
    const checked = readSlots(slots, binding.checks, (params ?? NO_PARAMS) as Params, held)
    for (let index = 0; index < checked.length; index++) checked[index] = snapshot(checked[index])
    const reader = options ? this.reader(statement, options) : binding.reader
    return { statement, values: checked, reader }
  }

  /**
   * Binds and checks many parameter sets for one statement, each as `prepare` would. It copies
   * nothing, so a set must be encoded before the next is read. `positional`: they are arrays.
   */
  bindMany({ statement, values }: Compiled, positional: boolean): (set: unknown) => unknown[] {
    const binding = this.#bindingOf(statement)
    const { slots } = statement
    const readSet = (binding.readSet ??= setReader(slots, binding.checks))
    if (positional) {
      return (set) => {
        if (Array.isArray(set) && set.length === slots.length) return readSet(NO_PARAMS, set)
        throw new DbError('BAD_PARAMETER', `It must be an array of ${slots.length} values.`)
      }
    }
    const computes = values.some(isComputed)
    return (set) => {
      if (typeof set !== 'object' || set === null || (Array.isArray(set) && set.length > 0)) {
        throw new DbError('BAD_PARAMETER', "It must be an object with the placeholders' values.")
      }
      if (!binding.hasPlaceholders) refuseOptionsAsValues(set)
      return readSet(set as Params, computes ? computeValues(values, slots) : values)
    }
  }

  /** How to read a statement's rows under these options. */
  reader({ shape }: Statement, options: QueryOptions | undefined): RowReader {
    const { rowMode = 'object', nest = false, camelCase = this.#config.camelCase } = options ?? {}
    return this.#watched(createRowReader(shape, { rowMode, nest, camelCase }))
  }

  /** The same reader, which also warns when a row's JSON has lost digits. */
  #watched(reader: RowReader): RowReader {
    let watched = this.#readers.get(reader)
    if (watched) return watched
    const mapper: RowReader['mapper'] = (names) => {
      const map = reader.mapper(names)
      return (values) => {
        const row = map(values)
        if (takeRoundedNumbers()) this.#warnOnce(ROUNDED_JSON)
        return row
      }
    }
    this.#readers.set(reader, (watched = { types: reader.types, mapper }))
    return watched
  }

  #bindingOf(statement: Statement): Binding {
    let binding = this.#bindings.get(statement)
    if (binding) return binding
    const { slots, warnings, slowPaths, aloneInLists } = statement
    for (const message of warnings ?? []) this.#warnOnce(message)
    for (const message of slowPaths ?? []) this.#warnOnce(message, 'SLOW_PATH')
    binding = {
      checks: slots.map((slot, index) => {
        const check = valueChecker(slot, this.#config.driver.codecs)
        if (slot.type === TYPES.rowCount) return refusingNull(check, slot)
        return aloneInLists?.includes(index) ? refusingArrays(check, slot) : check
      }),
      hasPlaceholders: slots.some((slot) => slot.param !== undefined) || !!statement.sizedByParams,
      reader: this.reader(statement, undefined),
      readSet: undefined,
    }
    this.#bindings.set(statement, binding)
    return binding
  }

  #warnOnce(message: string, code: DbWarningCode = 'APPROXIMATED'): void {
    if (this.#warned.has(message)) return
    if (this.#warned.size === MOST_REMEMBERED_WARNINGS) this.#warned.clear()
    this.#warned.add(message)
    this.#config.warn({ code, message })
  }
}

/** To PostgreSQL a null limit is none, and to MariaDB it is zero. */
function refusingNull(check: Check, { label }: Slot): Check {
  return (value) => {
    if (value !== null) return check(value)
    throw new DbError(
      'BAD_PARAMETER',
      `The parameter "${label}" counts rows, so it cannot be null.`,
    )
  }
}

function refusingArrays(check: Check, { label }: Slot): Check {
  return (value) => {
    if (!Array.isArray(value)) return check(value)
    const message = `The array for ${label} is one value, so IN (...) cannot search it. Use column.in(list), or sql.join(list) in a template.`
    throw new DbError('BAD_PARAMETER', message)
  }
}

function readSlots(
  slots: readonly Slot[],
  checks: readonly Check[],
  params: Params,
  held: readonly unknown[],
): unknown[] {
  const values: unknown[] = []
  for (let index = 0; index < slots.length; index++) {
    const { param } = slots[index] as Slot
    values.push((checks[index] as Check)(param === undefined ? held[index] : read(params, param)))
  }
  return values
}

/** A class's getters count as values, but what every object inherits does not. */
function read(params: Params, name: string): unknown {
  const value = params[name]
  if (typeof value !== 'object' && typeof value !== 'function') return value
  return name in Object.prototype && !Object.hasOwn(params, name) ? undefined : value
}

/** With one call site for each slot, V8 can inline each lookup and check. Names stay data. */
function setReader(slots: readonly Slot[], checks: readonly Check[]): SetReader {
  const general: SetReader = (set, held) => readSlots(slots, checks, set, held)
  const isInherited = ({ param }: Slot): boolean => param !== undefined && param in Object.prototype
  if (slots.length > MOST_GENERATED_SLOTS || slots.some(isInherited)) return general
  const bindings: Record<string, unknown> = {}
  const items = slots.map(({ param }, index) => {
    bindings[`check${index}`] = checks[index]
    bindings[`name${index}`] = param
    return `check${index}(${param === undefined ? `held[${index}]` : `set[name${index}]`})`
  })
  return generate<SetReader>(`(set, held) => [${items.join(', ')}]`, bindings) ?? general
}

function refuseOptionsAsValues(params: object): void {
  const keys = Object.keys(params)
  if (keys.length === 0 || !keys.every((key) => OPTION_NAMES.includes(key))) return
  const message = `"${keys[0]}" is an option, and options come after the values: (query, {}, options).`
  throw new DbError('BAD_PARAMETER', message)
}
