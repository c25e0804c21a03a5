import { FITS_ITS_TYPE } from '../../../../builder/tree/markers.js'
import type { ReferenceAction } from '../../../../builder/columns/column-definition.js'
import { typeCheckName } from '../ddl/types.js'
import type { Session } from '../../../../connect/api/session.js'
import { nameKey } from '../../../../schema/model/description.js'
import type {
  Catalog,
  CheckDescription,
  ColumnDescription,
  ForeignKeyDescription,
  IndexDescription,
  IndexKeyDescription,
  ObjectName,
  OtherObject,
  SequenceDescription,
  StorageParameters,
  TableDescription,
  TypeDescription,
} from '../../../../schema/model/description.js'
import { groupBy } from '../../../../schema/inspect/group-by.js'
import { assignedByTrigger } from '../../../../schema/inspect/syntax.js'
import { isInteger } from '../types.js'
import {
  describePolicy,
  describeRoutine,
  triggerDefinition,
  type PolicyRow,
  type RoutineRow,
} from './objects.js'
import { CATALOG, ROUTINES, USUAL_SETTINGS } from './query.js'

/** A row that belongs to the table of this OID. */
type OfTable<Row> = Row & { readonly id: string }

type SequenceRow = ObjectName &
  Record<'start' | 'increment' | 'min' | 'max' | 'cache', string> &
  Record<'cycle' | 'owned', boolean>

interface ColumnRow extends Omit<ColumnDescription, 'identity' | 'generated' | 'sequence'> {
  readonly expression?: string
  readonly identity?: 'a' | 'd'
  readonly generated?: 's' | 'v'
  readonly sequence?: SequenceRow
}

interface IndexRow extends Omit<IndexDescription, 'keys'> {
  readonly role?: 'p' | 'u' | 'x'
  readonly excludes: boolean
  readonly definition?: string
  readonly keys: readonly (IndexKeyDescription & { readonly flags: number })[]
  readonly options?: readonly string[]
}

type CheckRow = CheckDescription & { readonly columns: readonly string[] }

interface TriggerRow {
  readonly name: string
  readonly sql: string
  readonly beforeInsert: boolean
  readonly inherited: boolean
  readonly function: string
}

interface Rows {
  readonly searchPath: string[]
  readonly schemas: string[]
  readonly seesRoutines: boolean
  readonly tables: OfTable<
    TableDescription & { readonly options?: readonly string[]; readonly forced: boolean }
  >[]
  readonly reads: OfTable<ObjectName>[]
  readonly columns: OfTable<ColumnRow>[]
  readonly indexes: OfTable<IndexRow>[]
  readonly checks: OfTable<CheckRow>[]
  readonly foreignKeys: OfTable<ForeignKeyDescription>[]
  readonly types: TypeDescription[]
  readonly triggers: OfTable<TriggerRow>[]
  readonly others: OtherObject[]
  readonly policies: PolicyRow[]
  readonly sequences: SequenceRow[]
  readonly extensions: (ObjectName & { readonly version: string })[]
}

const ACTIONS: Readonly<Record<string, ReferenceAction>> = {
  r: 'restrict',
  c: 'cascade',
  n: 'set null',
  d: 'set default',
}
const IDENTITIES = { a: 'always', d: 'by default' } as const
const DESCENDING = 1
const NULLS_FIRST = 2

function parameters(options: readonly string[] | undefined): StorageParameters | undefined {
  const entries = options?.toSorted().map((option) => option.split(/=(.*)/s, 2))
  return entries && (Object.fromEntries(entries) as StorageParameters)
}

function describeSequence({ schema, name, cycle, ...row }: SequenceRow): SequenceDescription {
  const unless = (text: string, usual: bigint): bigint | undefined =>
    BigInt(text) === usual ? undefined : BigInt(text)
  const rises = BigInt(row.increment) > 0n
  return {
    schema,
    name,
    start: unless(row.start, BigInt(rises ? row.min : row.max)),
    increment: unless(row.increment, 1n),
    min: unless(row.min, rises ? 1n : -(2n ** 63n)),
    max: unless(row.max, rises ? 2n ** 63n - 1n : -1n),
    cache: unless(row.cache, 1n),
    cycle: cycle || undefined,
  }
}

/**
 * The sequences of the serial columns, by their keys. A partition draws from its parent's. For
 * `pull`, one that another table draws from too is no serial's, since both must declare it.
 */
function serialSequences({ columns, tables }: Rows, whole: boolean): Set<string> {
  const partitions = new Set(tables.flatMap(({ id, partitionOf }) => (partitionOf ? id : [])))
  const users = columns.filter(({ id, sequence }) => sequence && !partitions.has(id))
  const serials = [...groupBy(users, ({ sequence }) => nameKey(sequence as SequenceRow))].filter(
    ([, group]) =>
      (!whole || group.length === 1) &&
      group.some(({ sequence: counter, notNull, type }) => {
        const countsFromOne = counter?.start === '1' && counter.increment === '1' && !counter.cycle
        return countsFromOne && counter.owned && notNull && isInteger(type)
      }),
  )
  return new Set(serials.map(([key]) => key))
}

function describeColumn(
  row: ColumnRow,
  isSerial: boolean,
  filled: ReadonlySet<string>,
): ColumnDescription {
  const { expression, identity, generated, sequence: counter, ...column } = row
  const sequence = counter && describeSequence(counter)
  const hasDefault = !isSerial && !generated && !/^NULL::[^']*$/.test(expression ?? '')
  return {
    ...column,
    sequence,
    default: hasDefault ? expression : undefined,
    identity: isSerial ? 'serial' : identity && IDENTITIES[identity],
    generated: generated && { expression: expression ?? '', virtual: generated === 'v' },
    filledByDatabase: row.filledByDatabase ?? (filled.has(row.name.toLowerCase()) || undefined),
  }
}

function describeIndex({ role, options, keys, ...index }: IndexRow): IndexDescription {
  return {
    ...index,
    constraint: role === 'u',
    nullsNotDistinct: /\) NULLS NOT DISTINCT( WITH \(| WHERE |$)/.test(index.sql ?? ''),
    with: parameters(options),
    keys: keys.map(({ flags, ...key }) => {
      const descending = (flags & DESCENDING) !== 0
      const nullsFirst = (flags & NULLS_FIRST) !== 0
      const nulls = nullsFirst ? 'first' : 'last'
      return { ...key, descending, nulls: nullsFirst === descending ? undefined : nulls }
    }),
  }
}

/** Whether sqlkeel made it to hold a column to its type. A renamed column leaves its name as it was. */
function isTypeCheck({ name = '', columns: [column, other] }: CheckRow): boolean {
  if (column === undefined || other !== undefined) return false
  return name.endsWith(FITS_ITS_TYPE) || name === typeCheckName(column)
}

function filledBy(trigger: TriggerRow, routines: ReadonlyMap<string, RoutineRow[]>): string[] {
  if (!trigger.beforeInsert) return []
  const vector = /FUNCTION tsvector_update_trigger\w*\('([^']*)'/.exec(trigger.sql)?.[1]
  if (vector !== undefined) return [vector.toLowerCase()]
  return assignedByTrigger(routines.get(trigger.function)?.[0]?.body ?? '')
}

/** Gives the rows of one table, without their link to it. */
function byTable<Row>(rows: readonly OfTable<Row>[]): (id: string) => Row[] {
  const groups = groupBy(rows, ({ id }) => id)
  for (const row of rows) Reflect.deleteProperty(row, 'id')
  return (id) => groups.get(id) ?? []
}

/** Reads PostgreSQL's catalogue in three queries. */
export async function readPostgres(
  session: Session,
  schemas: readonly (string | undefined)[] | undefined,
  _engine: unknown,
  { whole }: { readonly whole: boolean },
): Promise<Catalog> {
  const named = schemas?.filter((schema) => schema !== undefined) ?? null
  const inPath = schemas?.includes(undefined) ?? false
  await session.execute(USUAL_SETTINGS)
  const rows = JSON.parse(await session.value<string>(CATALOG, [named, inPath])) as Rows
  const routines = rows.seesRoutines
    ? (JSON.parse(await session.value<string>(ROUTINES, [rows.schemas])) as RoutineRow[])
    : []
  const bodies = groupBy(routines, (routine) => routine.function)
  const serials = serialSequences(rows, whole)
  const readsOf = byTable(rows.reads)
  const columnsOf = byTable(rows.columns)
  const indexesOf = byTable(rows.indexes)
  const checksOf = byTable(rows.checks)
  const foreignKeysOf = byTable(rows.foreignKeys)
  const triggersOf = byTable(rows.triggers)

  const tables = rows.tables.map(({ id, options, forced, ...table }): TableDescription => {
    const isSerial = ({ sequence }: ColumnRow): boolean =>
      !!sequence && (sequence.owned || !!table.partitionOf) && serials.has(nameKey(sequence))
    const filled = new Set(triggersOf(id).flatMap((trigger) => filledBy(trigger, bodies)))
    const plain = indexesOf(id).filter((index) => !index.excludes)
    const typeChecks = checksOf(id).filter(isTypeCheck)
    const key = plain.find(({ role }) => role === 'p')
    return {
      ...table,
      with: parameters(options),
      rowSecurity: table.rowSecurity && forced ? 'forced' : table.rowSecurity,
      select: table.select?.replace(/^\s+|;$/g, ''),
      reads: table.select === undefined ? undefined : readsOf(id),
      columns: columnsOf(id).map((column) => ({
        ...describeColumn(column, isSerial(column), filled),
        typeCheck: typeChecks.find(({ columns }) => columns[0] === column.name)?.expression,
      })),
      primaryKey: key && {
        name: key.name,
        columns: key.keys.flatMap(({ column }) => column ?? []),
        include: key.include,
        deferrable: key.deferrable,
        deferred: key.deferred,
        inherited: key.inherited,
      },
      indexes: plain.filter((index) => index !== key).map(describeIndex),
      checks: checksOf(id).filter((check) => !typeChecks.includes(check)),
      exclusions: indexesOf(id)
        .filter(({ role }) => role === 'x')
        .map(({ name, inherited, definition = '' }) => ({
          name,
          inherited,
          definition: definition.replace(/^EXCLUDE /, ''),
        })),
      foreignKeys: foreignKeysOf(id).map((link) => ({
        ...link,
        onDelete: ACTIONS[link.onDelete] ?? 'no action',
        onUpdate: ACTIONS[link.onUpdate] ?? 'no action',
      })),
    }
  })

  const triggers = rows.tables.flatMap(({ id, schema, name: table }) =>
    triggersOf(id)
      .filter(({ inherited }) => !inherited)
      .map(({ name, sql }) => ({
        kind: 'trigger',
        schema,
        table,
        name,
        sql,
        definition: triggerDefinition(sql),
      })),
  )
  const used = new Set(rows.columns.flatMap(({ sequence }) => (sequence ? nameKey(sequence) : [])))
  return {
    engine: 'postgres',
    defaultSchema: rows.searchPath[0] ?? '',
    searchPath: rows.searchPath,
    schemas: rows.schemas,
    foldsTableNames: false,
    hidden: rows.seesRoutines ? [] : ['functions and procedures'],
    tables,
    types: rows.types,
    others: [
      ...rows.others,
      ...rows.extensions.map(({ schema, name, version }): OtherObject => {
        return { kind: 'extension', schema, name, definition: { kind: 'extension', version } }
      }),
      ...rows.sequences
        .filter((sequence) => !used.has(nameKey(sequence)))
        .map(describeSequence)
        .map(({ schema, name, ...settings }): OtherObject => {
          return { kind: 'sequence', schema, name, definition: { kind: 'sequence', ...settings } }
        }),
      ...routines.map(describeRoutine),
      ...routines.flatMap(({ kind, schema, name, hasPrivileges }) =>
        hasPrivileges ? { kind: `privileges of ${kind}`, schema, name } : [],
      ),
      ...rows.policies.map(describePolicy),
      ...triggers,
    ],
  }
}
