import { nameMisfit } from '../../../../codecs/misfit.js'
import { Parameters, type FitJson } from '../../codecs/parameters.js'
import type { RowReader } from '../../../../codecs/rows/row-shape.js'
import type { Request } from '../../../driver.js'
import { markedType, mayMeanDay, placeholderFor } from './inferred-types.js'
import { replacePlaceholders, type Input } from './placeholders.js'
import { traitsOf, type Traits } from './traits.js'
import type { Bound, Receiver } from '../protocol/wire.js'
import type { Channel } from '../protocol/channel.js'

/** One statement and its values. For many sets, `sql` may be a longer form of the statement's own. */
export interface Job {
  readonly traits: Traits
  readonly reader: RowReader
  readonly sql: string
  readonly bound: Bound
  /** The placeholders of one set. */
  readonly inputs: readonly Input[]
  /** The wire type for each of `inputs`; `undefined` if no kept statement may run the job. */
  readonly types: readonly number[] | undefined
  /** How many parameter sets `bound` holds. */
  readonly sets: number
  /** `sql` takes one set, and MariaDB's bulk command repeats it. */
  readonly repeated: boolean
  /** Set for another library's statement, which holds its own values. */
  readonly library?: LibraryStatement
}

/** What a session keeps for another library's statements, which run under other settings than ours. */
export interface LibraryState {
  /** The library's settings are in force. */
  readonly isActive: boolean
  /** Brings our settings back. The command is written at once. Never rejects. */
  leave(): Promise<void>
  /** Drops what it has kept, because the session's settings may have changed. */
  forget(): void
}

/** The session that another library's statement is sent on. */
export interface LibraryHost {
  readonly channel: Channel
  readonly isMariadb: boolean
  readonly keepsPrepared: boolean
  /** Made by the first such statement. */
  state: LibraryState | undefined
}

/** A `Request.library`. It sends itself and keeps its results; a receiver learns only how it ended. */
export interface LibraryStatement {
  /** As `Statements.isReady`. */
  isReady(host: LibraryHost, job: Job): boolean
  /** As `Statements.send`. */
  send(host: LibraryHost, job: Job, receiver: Receiver, next?: () => void): void
  /** Makes a row of what it gave a cursor. */
  decode(buffer: Buffer, start: number, end: number): unknown
}

/** What a server needs done to the values that it is sent. */
export interface ValueRules {
  /** The server is MySQL; see inferred-types.ts. */
  readonly infersTypes: boolean
  readonly fitJson: FitJson | undefined
}

const NO_PARAMETERS = new Parameters(undefined, 0)

/** The job for one request. Throws `BAD_PARAMETER`. */
export function jobOf(request: Request, rules: ValueRules, rowIndex?: number): Job {
  const { infersTypes, fitJson } = rules
  const { statement, reader } = request
  const traits = traitsOf(statement)
  if (request.library) return libraryJob(request, traits)
  let { values } = request
  let { inputs } = traits
  let { sql } = statement
  const replacementFor = (value: unknown): string | undefined =>
    placeholderFor(value, traits.combinesRows)
  if (infersTypes && values.some(replacementFor)) {
    const replacements = values.map(replacementFor)
    const isSent = (_: unknown, index: number): boolean => replacements[index] !== 'NULL'
    sql = replacePlaceholders(sql, (index) => replacements[index] ?? '?')
    values = values.filter(isSent)
    inputs = inputs.filter(isSent)
  }
  const parameters = new Parameters(fitJson)
  addSet(parameters, inputs, values, rowIndex)
  const { types } = parameters
  let isKeepable = true
  if (infersTypes) {
    inputs.forEach((input, index) => {
      const type = types[index]
      if (type !== undefined) types[index] = markedType(type, values[index], input)
      isKeepable &&= !mayMeanDay(values[index], input)
    })
  }
  const bound = { parameters, from: 0, to: values.length }
  return {
    traits,
    reader,
    sql,
    bound,
    inputs,
    types: isKeepable ? types : undefined,
    sets: 1,
    repeated: false,
  }
}

function libraryJob({ statement, reader, values, library }: Request, traits: Traits): Job {
  // Nothing is bound here, but an error's message depends on whether there were values.
  const bound = { parameters: NO_PARAMETERS, from: 0, to: values.length }
  return {
    traits,
    reader,
    sql: statement.sql,
    bound,
    inputs: [],
    types: undefined,
    sets: 1,
    repeated: false,
    library: library as LibraryStatement,
  }
}

/** Appends one parameter set. Throws `BAD_PARAMETER`. */
export function addSet(
  parameters: Parameters,
  inputs: readonly Input[],
  values: readonly unknown[],
  rowIndex?: number,
): void {
  let index = 0
  try {
    for (; index < values.length; index++) parameters.add(values[index], inputs[index]?.slot.type)
  } catch (thrown) {
    const slot = inputs[index]?.slot ?? { label: `parameter ${index + 1}`, column: undefined }
    throw nameMisfit(thrown, slot, rowIndex)
  }
}
