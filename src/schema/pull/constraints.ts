import { schemaToolsFor } from '../../engines/schema-tools.js'
import { derivedName } from '../../builder/tree/derived-name.js'
import type {
  ConstraintDescription,
  ForeignKeyDescription,
  IndexDescription,
  IndexKeyDescription,
  StorageParameters,
  TableDescription,
} from '../model/description.js'
import type { Engine } from '../../engines/driver.js'
import { atom, chained, codeOf, objectCode, sqlCode, stringCode, type Code } from './code.js'

/** Gives `c.key` for a column's name. */
export type ColumnCode = (name: string) => Code

/** A constraint's name, unless it is the one that the engine would give it anyway. */
export function ownName(
  { name }: ConstraintDescription,
  [table, ...columns]: readonly [table: string, ...columns: string[]],
  suffix: 'pkey' | 'key' | 'fkey',
  engine: Engine,
): string | undefined {
  return name === schemaToolsFor(engine).pull.usualName(suffix, table, columns) ? undefined : name
}

/** The options that say when a key is checked. */
export function timing({ deferred, deferrable }: ConstraintDescription): object {
  return deferred ? { deferred } : { deferrable: deferrable || undefined }
}

/** A list of columns, or `undefined` for none. */
export function columnList(
  names: readonly string[] | undefined,
  column: ColumnCode,
): Code[] | undefined {
  return names?.length ? names.map(column) : undefined
}

/** Storage parameters, with numbers and booleans as such. */
export function parametersCode(parameters: StorageParameters | undefined): Code | undefined {
  if (!parameters) return undefined
  const entries = Object.entries(parameters).map(([key, text]): [string, Code] => [
    /^[a-z]\w*$/.test(key) ? key : stringCode(key).text,
    String(Number(text)) === text
      ? codeOf(Number(text))
      : /^(true|false)$/.test(text)
        ? atom(text)
        : stringCode(text),
  ])
  return { kind: 'object', entries }
}

/** The options of a foreign key. */
export function referenceOptions(
  key: ForeignKeyDescription,
  table: TableDescription,
  engine: Engine,
): Record<string, unknown> {
  const action = (name: string): string | undefined =>
    (schemaToolsFor(engine).compare.plainAction?.(name) ?? name) === 'no action' ? undefined : name
  return {
    name: ownName(key, [table.name, ...key.columns], 'fkey', engine),
    onDelete: action(key.onDelete),
    onUpdate: action(key.onUpdate),
    matchFull: key.matchFull || undefined,
    ...timing(key),
  }
}

/** The columns of an index that can be written as `{ unique }`. */
export function uniqueColumns(index: IndexDescription, engine: Engine): string[] | undefined {
  const isPlain = ({ descending, prefix, collation }: IndexKeyDescription): boolean =>
    !descending && !prefix && !collation
  const columns = index.keys.flatMap((key) => (isPlain(key) && key.column) || [])
  const isConstraint =
    index.constraint || (schemaToolsFor(engine).pull.uniqueIndexesAreConstraints && index.unique)
  return isConstraint && columns.length === index.keys.length ? columns : undefined
}

function keyCode(key: IndexKeyDescription, column: ColumnCode, engine: Engine): Code {
  const { prefix, operatorClass: opclass, collation, nulls } = key
  let code = key.column === undefined ? sqlCode(key.expression ?? '', engine) : column(key.column)
  if (key.descending || nulls) code = chained(code, key.descending ? 'desc' : 'asc')
  if (nulls) code = chained(code, nulls === 'first' ? 'nullsFirst' : 'nullsLast')
  return (prefix ?? opclass ?? collation)
    ? objectCode({ key: code, prefix, opclass, collation })
    : code
}

/** An index or a unique constraint as an entry of `constraints`. */
export function indexCode(
  index: IndexDescription,
  table: TableDescription,
  column: ColumnCode,
  engine: Engine,
): Code {
  const common = {
    include: columnList(index.include, column),
    nullsNotDistinct: index.nullsNotDistinct || undefined,
  }
  const unique = uniqueColumns(index, engine)
  if (unique) {
    const name = ownName(index, [table.name, ...unique], 'key', engine)
    return objectCode({ unique: unique.map(column), name, ...common, ...timing(index) })
  }
  const columns = index.keys.flatMap((key) => key.column ?? [])
  const derived = derivedName([
    table.name,
    ...columns,
    ...(index.method ? [index.method] : []),
    index.unique ? 'uidx' : 'idx',
  ])
  const isDerived = index.name === derived && columns.length === index.keys.length && !index.where
  return objectCode({
    index: index.keys.map((key) => keyCode(key, column, engine)),
    name: isDerived ? undefined : index.name,
    unique: index.unique || undefined,
    using: index.method,
    ...common,
    where: index.where && sqlCode(index.where, engine),
    with: parametersCode(index.with),
  })
}
