import type { Statement } from '../../../../builder/tree/statement.js'
import { WireType } from '../../codecs/column.js'
import { Parameters } from '../../codecs/parameters.js'
import type { RowReader } from '../../../../codecs/rows/row-shape.js'
import type { BulkTarget } from './target.js'
import { addSet, jobOf, type Job } from '../statements/job.js'
import { payloadBound } from '../protocol/packets.js'
import type { Input } from '../statements/placeholders.js'
import { MAX_PARAMETERS, type Statements } from '../statements/statements.js'
import type { DefinedColumn } from '../statements/table-definitions.js'
import { traitsOf, type Traits } from '../statements/traits.js'
import type { Bound } from '../protocol/wire.js'

const CHUNK_SETS = 2048
const CHUNK_BYTES = 512 * 1024
/** Multi-row statements have this many rows or a smaller power of two, so that few get prepared. */
const STATEMENT_ROWS = 512

/** Encoded parameter sets, to be sent together. */
export interface Chunk {
  /** For each set, its index in the whole load. */
  readonly rowIndexes: readonly number[]
  /** The largest statement that the engine's limits allow for the sets from `from` up to `to`. */
  jobAt(from: number, to: number): Job
  /** For when the server has refused the bulk command for this statement. */
  stopRepeating(): void
}

/** The sets of a chunk that is being filled. */
interface Sets {
  readonly rowIndexes: number[]
  /** All the values, where several sets can go in one command. */
  readonly parameters: Parameters
  /** One job for each set, where they cannot. */
  readonly jobs: Job[]
  /** Each column's wire type, if it has only one besides NULL. The bulk command needs that. */
  types: number[] | undefined
  jobBytes: number
}

/** Encodes sets for MariaDB's bulk command, else for multi-row inserts, else one by one. */
export class Chunker {
  readonly #statements: Statements
  readonly #traits: Traits
  readonly #reader: RowReader
  readonly #inputs: readonly Input[]
  readonly #insert: BulkTarget['insert']
  readonly #combinesSets: boolean
  readonly #sqlByRows = new Map<number, string>()
  #repeats: boolean
  #sets: Sets

  constructor(
    statements: Statements,
    statement: Statement,
    reader: RowReader,
    { target, columns }: { target: BulkTarget; columns: readonly DefinedColumn[] },
  ) {
    this.#statements = statements
    this.#traits = traitsOf(statement)
    this.#reader = reader
    this.#inputs = withColumnTypes(this.#traits.inputs, target, columns)
    this.#insert = target.insert
    this.#repeats = target.repeatable
    this.#combinesSets = target.repeatable || target.insert !== undefined
    this.#sets = this.#noSets(1024)
  }

  /** Takes one set. True when the chunk is full. Throws `BAD_PARAMETER`. */
  add(values: readonly unknown[], rowIndex: number): boolean {
    const sets = this.#sets
    const { parameters, types } = sets
    if (this.#combinesSets) {
      const first = parameters.types.length
      addSet(parameters, this.#inputs, values, rowIndex)
      if (types !== undefined && !mergeTypes(types, parameters.types, first)) sets.types = undefined
    } else {
      const request = { statement: this.#traits.statement, values, reader: this.#reader }
      const job = jobOf(request, this.#statements, rowIndex)
      sets.jobs.push(job)
      sets.jobBytes += job.bound.parameters.size
    }
    const count = sets.rowIndexes.push(rowIndex)
    return count >= CHUNK_SETS || parameters.size + sets.jobBytes >= CHUNK_BYTES
  }

  /** Closes the chunk and starts the next. */
  take(): Chunk {
    const sets = this.#sets
    this.#sets = this.#noSets(Math.min(sets.parameters.size, CHUNK_BYTES) + 1024)
    return {
      rowIndexes: sets.rowIndexes,
      jobAt: (from, to) => sets.jobs[from] ?? this.#combine(sets, from, to - from),
      stopRepeating: () => void (this.#repeats = false),
    }
  }

  #noSets(capacity: number): Sets {
    const types = this.#inputs.map((): number => WireType.NULL)
    const parameters = new Parameters(this.#statements.fitJson, capacity)
    return { rowIndexes: [], parameters, jobs: [], types, jobBytes: 0 }
  }

  #combine({ parameters, types }: Sets, at: number, left: number): Job {
    const inputs = this.#inputs
    const width = inputs.length
    const boundOf = (sets: number): Bound => {
      return { parameters, from: at * width, to: (at + sets) * width }
    }
    const repeated = this.#repeats && types !== undefined
    let sets = 1
    if (repeated) sets = left
    else if (this.#insert !== undefined) {
      const most = Math.min(left, STATEMENT_ROWS, MAX_PARAMETERS / width)
      sets = 2 ** Math.max(0, Math.floor(Math.log2(most)))
    }
    const sqlOf = (rows: number): string => this.#sqlFor(repeated ? 1 : rows)
    const sizeOf = (rows: number): number =>
      Math.max(payloadBound(boundOf(rows)), sqlOf(rows).length * 3)
    while (sets > 1 && sizeOf(sets) > this.#statements.maxPayload) sets >>= 1
    const bound = boundOf(sets)
    return {
      traits: this.#traits,
      reader: this.#reader,
      sql: sqlOf(sets),
      bound,
      inputs,
      types: sets === 1 ? parameters.types.slice(bound.from, bound.to) : types,
      sets,
      repeated: repeated && sets > 1,
    }
  }

  #sqlFor(rows: number): string {
    if (rows === 1 || this.#insert === undefined) return this.#traits.statement.sql
    let sql = this.#sqlByRows.get(rows)
    if (sql === undefined) {
      const { head, row, tail } = this.#insert
      sql = `${head}${`${row},`.repeat(rows - 1)}${row}${tail}`
      this.#sqlByRows.set(rows, sql)
    }
    return sql
  }
}

/** Adds the types of the set that starts at `first`. False if a column then has two. */
function mergeTypes(columnTypes: number[], types: readonly number[], first: number): boolean {
  for (let column = 0; column < columnTypes.length; column++) {
    const type = types[first + column] ?? WireType.NULL
    if (type === columnTypes[column] || type === WireType.NULL) continue
    if (columnTypes[column] !== WireType.NULL) return false
    columnTypes[column] = type
  }
  return true
}

/** Raw SQL's whole numbers go as doubles where the column takes fractions, so that types agree. */
function withColumnTypes(
  inputs: readonly Input[],
  { insertedColumns }: BulkTarget,
  columns: readonly DefinedColumn[],
): readonly Input[] {
  const inserted =
    insertedColumns === 'all'
      ? columns.filter(({ isVisible }) => isVisible)
      : insertedColumns?.map((wanted) => columns.find(({ name }) => name === wanted))
  if (inserted?.length !== inputs.length) return inputs
  return inputs.map((input, index) =>
    input.slot.type === undefined && inserted[index]?.isFractional
      ? { ...input, slot: { ...input.slot, type: { kind: 'double' } } }
      : input,
  )
}
