import { DbError } from '../../errors.js'
import { derivedName } from '../../builder/tree/derived-name.js'
import type { IndexKeyDescription } from '../model/description.js'
import type { Script } from './script.js'
import { when } from './script.js'
import type { Index } from '../model/declaration.js'
import type { StorageParameters, TableSpec } from '../../builder/tree/table-spec.js'

/** An index as one engine creates it, with what that engine leaves out or emulates. */
export interface IndexParts {
  readonly name: string
  readonly unique: boolean
  /** In lower case. Absent: the engine's default. */
  readonly method?: string | undefined
  readonly keys: readonly IndexKeyDescription[]
  readonly include: readonly string[]
  readonly nullsNotDistinct: boolean
  readonly with?: StorageParameters | undefined
  /** SQL. */
  readonly where?: string | undefined
  /** The engine has no use for it, so it is not created. */
  readonly omitted?: boolean
}

/** An index's own name, or the one that is derived from its table and columns. */
export function indexName(table: TableSpec, index: Index): string {
  if (index.name !== undefined) return index.name
  const names = index.parts.flatMap(({ column }) => column?.name ?? [])
  // Two such indexes could get one name, and ifNotExists would then skip the second.
  if (names.length < index.parts.length || index.where) {
    const message = `A partial or expression index on ${table.name} needs the name option`
    throw new DbError('BAD_QUERY', message, { table: table.name })
  }
  return derivedName(
    [table.name, ...names, index.using ?? [], index.unique ? 'uidx' : 'idx'].flat(),
  )
}

/** The pieces of an index. */
export function indexParts(script: Script, table: TableSpec, index: Index): IndexParts {
  const declared: IndexParts = {
    name: indexName(table, index),
    unique: index.unique === true,
    method: index.using,
    keys: index.parts.map(({ column, expression, opclass, ...details }) => ({
      ...details,
      operatorClass: opclass,
      ...(column ? { column: column.name } : { expression: script.expression(expression) }),
    })),
    include: index.include?.map(({ name }) => name) ?? [],
    nullsNotDistinct: index.nullsNotDistinct === true,
    with: index.with,
  }
  return script.engine.adaptIndex(script, declared, index, table)
}

function indexKind(script: Script, { unique, method }: IndexParts): string {
  return `${when(unique, 'UNIQUE')}${script.engine.indexKind?.(method) ?? ''}INDEX`
}

/** An index as a clause of CREATE TABLE. */
export function indexClause(script: Script, table: TableSpec, index: Index): string {
  const parts = indexParts(script, table, index)
  const body = script.engine.indexBody(script, parts)
  return `${indexKind(script, parts)} ${script.name(parts.name)} ${body}`
}

/** Adds the statement that creates an index. */
export function writeIndex(
  script: Script,
  table: TableSpec,
  index: Index,
  ifNotExists: boolean | undefined,
): void {
  const parts = indexParts(script, table, index)
  if (parts.omitted) return
  script.engine.createIndex(script, {
    table: table,
    name: parts.name,
    head: `CREATE ${indexKind(script, parts)} ${when(ifNotExists, 'IF NOT EXISTS')}`,
    keys: script.engine.indexBody(script, parts),
    ifNotExists,
  })
}
