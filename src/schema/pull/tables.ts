import type { LeaveOut, PullRules } from './rules.js'
import { snakeCase } from '../declare/snake-case.js'
import { displayName, nameKey } from '../model/description.js'
import type {
  ColumnDescription,
  ConstraintDescription,
  ForeignKeyDescription,
  IndexDescription,
  TableDescription,
} from '../model/description.js'
import type { Engine } from '../../engines/driver.js'
import {
  atom,
  chained,
  codeOf,
  collectNames,
  later,
  objectCode,
  optionsCode,
  sqlCode,
  type Code,
} from './code.js'
import { withValueSource, type ColumnContext } from './columns.js'
import {
  columnList,
  indexCode,
  ownName,
  parametersCode,
  referenceOptions,
  timing,
  uniqueColumns,
} from './constraints.js'
import { isSnakeCased } from './names.js'
import type { Typed } from './typed.js'

/** A table that is to be declared, with the names and types that its code will have. */
export interface PulledTable {
  readonly table: TableDescription
  readonly variable: string
  readonly context: ColumnContext
  /** Those of its columns that can be declared, by their names. */
  readonly columns: ReadonlyMap<string, { readonly key: string; readonly type: Typed }>
  /** Its primary key holds null, as SQLite allows. */
  readonly hasNullKey: boolean
}

/** What the tables of one file share. */
export interface PulledSchema {
  readonly engine: Engine
  readonly byName: ReadonlyMap<string, PulledTable>
  readonly leaveOut: LeaveOut
  hasPolicy(table: TableDescription): boolean
}

const isOwn = ({ inherited }: ConstraintDescription): boolean => !inherited

/** Writes the declaration of one table. */
export class TableWriter {
  /** How many of its indexes and unique constraints the declaration makes. */
  readonly indexCount: number
  readonly #pulled: PulledTable
  readonly #all: PulledSchema
  readonly #table: TableDescription
  readonly #engine: Engine
  readonly #rules: PullRules
  /** Those that have not yet been written on a column. */
  readonly #indexes: Set<IndexDescription>
  readonly #foreignKeys: Set<ForeignKeyDescription>

  constructor(pulled: PulledTable, all: PulledSchema) {
    const { table } = pulled
    this.#pulled = pulled
    this.#all = all
    this.#table = table
    this.#engine = all.engine
    this.#rules = pulled.context.rules
    const indexes = table.indexes.filter(
      (index) => isOwn(index) && this.#keeps('index', index, this.#indexProblem(index)),
    )
    this.indexCount = indexes.length
    this.#foreignKeys = new Set(
      table.foreignKeys.filter(
        (key) => isOwn(key) && this.#keeps('foreign key', key, this.#keyProblem(key)),
      ),
    )
    const kept = { ...table, foreignKeys: [...this.#foreignKeys] }
    this.#indexes = new Set(indexes.filter((index) => !this.#rules.isMadeForKey?.(index, kept)))
  }

  #keeps(kind: string, { name, notValid }: ConstraintDescription, problem?: string): boolean {
    if (notValid) problem ??= 'it is NOT VALID: run VALIDATE CONSTRAINT, and pull again'
    if (problem) this.#all.leaveOut(kind, name ?? '', this.#table, problem)
    return !problem
  }

  #lacks(names: readonly string[], pulled = this.#pulled): string | undefined {
    const missing = names.find((name) => !pulled.columns.has(name))
    return missing === undefined ? undefined : `the column ${missing} is not declared`
  }

  #indexProblem(index: IndexDescription): string | undefined {
    if (index.invalid) return 'it is invalid: drop it, or rebuild it with REINDEX'
    if (index.method && this.#rules.indexMethods?.includes(index.method) === false) {
      return `its method is ${index.method}`
    }
    return this.#lacks([...index.keys.flatMap(({ column }) => column ?? []), ...index.include])
  }

  #keyProblem({ columns, target, targetColumns }: ForeignKeyDescription): string | undefined {
    const pulled = this.#all.byName.get(nameKey(target))
    if (!pulled) return `it refers to ${displayName(target)}, which is not declared`
    if (columns.length !== targetColumns.length) {
      return `it matches no key of ${displayName(target)}`
    }
    return this.#lacks(columns) ?? this.#lacks(targetColumns, pulled)
  }

  #own = (name: string): Code => atom(`c.${this.#pulled.columns.get(name)?.key}`)

  #targets({ target, targetColumns }: ForeignKeyDescription): Code[] {
    const pulled = this.#all.byName.get(nameKey(target))
    return targetColumns.map((name) =>
      atom(`${pulled?.variable}.c.${pulled?.columns.get(name)?.key}`),
    )
  }

  /** A key that closes a cycle or refers to a partition keeps its name, which DDL would else make up. */
  #referenceOptions(key: ForeignKeyDescription): Record<string, unknown> {
    const options = referenceOptions(key, this.#table, this.#engine)
    const own = nameKey(this.#table)
    if (options.name === key.name || nameKey(key.target) === own) return options
    if (this.#all.byName.get(nameKey(key.target))?.table.partitionOf) {
      return { ...options, name: key.name }
    }
    const reached = new Set([nameKey(key.target)])
    for (const name of reached) {
      for (const { target } of this.#all.byName.get(name)?.table.foreignKeys ?? []) {
        reached.add(nameKey(target))
      }
    }
    return reached.has(own) ? { ...options, name: key.name } : options
  }

  get #primaryKey(): TableDescription['primaryKey'] {
    const key = this.#table.primaryKey
    return key && isOwn(key) && !this.#lacks(key.columns) ? key : undefined
  }

  /** Takes the unique constraint on this column alone, if `.unique()` says all of it. */
  #takeUnique(name: string): boolean {
    const found = [...this.#indexes].find((index) => {
      const isPlain = !index.deferrable && !index.nullsNotDistinct && index.include.length === 0
      const isNamed = ownName(index, [this.#table.name, name], 'key', this.#engine) !== undefined
      return isPlain && !isNamed && uniqueColumns(index, this.#engine)?.join('\0') === name
    })
    return found !== undefined && this.#indexes.delete(found)
  }

  #column(column: ColumnDescription, type: Typed): Code {
    const table = this.#table
    const { name, collation, comment } = column
    let { code } = type
    const add = (method: string, ...args: unknown[]): void =>
      void (code = chained(code, method, ...args))
    if (table.kind === 'table') {
      const isKey = this.#primaryKey?.columns.includes(name) === true && !this.#pulled.hasNullKey
      if (collation !== undefined && collation !== table.collation) add('collate', collation)
      if (isKey) add('primaryKey')
      else if (column.notNull && !column.identity) add('notNull')
      if (this.#takeUnique(name)) add('unique')
      const isIdentity = ({ identity }: ColumnDescription): boolean =>
        !!identity && identity !== 'serial'
      if (isIdentity(column) && table.columns.find(isIdentity) !== column) {
        this.#all.leaveOut('identity of column', name, table, 'a table can declare only one')
        code = chained(chained(code, 'notNull'), 'filledByDatabase')
      } else code = withValueSource(code, column, type, this.#pulled.context)
      if (column.onUpdate) add('onUpdateNow')
      const key = [...this.#foreignKeys].find(({ columns }) => columns.join('\0') === name)
      if (key && this.#foreignKeys.delete(key)) {
        add(
          'references',
          ...this.#targets(key).map(later),
          ...optionsCode(this.#referenceOptions(key)),
        )
      }
    }
    if (comment !== undefined && (table.kind === 'table' || this.#rules.commentsOnViews)) {
      add('comment', comment)
    }
    return code
  }

  #primaryKeyEntry(): Code[] {
    const key = this.#primaryKey
    if (!key) return []
    const options = {
      name: ownName(key, [this.#table.name], 'pkey', this.#engine),
      include: columnList(key.include, this.#own),
      ...timing(key),
    }
    const inTableOrder = [...this.#pulled.columns.keys()].filter((name) =>
      key.columns.includes(name),
    )
    const isImplied = !this.#pulled.hasNullKey && inTableOrder.join('\0') === key.columns.join('\0')
    if (isImplied && optionsCode(options).length === 0) return []
    return [objectCode({ primaryKey: key.columns.map(this.#own), ...options })]
  }

  #constraints(): Code | undefined {
    const table = this.#table
    const engine = this.#engine
    if (this.#pulled.columns.size === 0) return undefined
    const keys = [
      ...this.#primaryKeyEntry(),
      ...[...this.#foreignKeys].map((key) =>
        objectCode({
          foreignKey: key.columns.map(this.#own),
          references: later(codeOf(this.#targets(key))),
          ...this.#referenceOptions(key),
        }),
      ),
      ...[...this.#indexes].map((index) => indexCode(index, table, this.#own, engine)),
      ...(table.periods ?? []).map(({ name, columns: [from = '', to = ''] }) =>
        objectCode({ period: name, from: this.#own(from), to: this.#own(to) }),
      ),
    ]
    const givenByDdl =
      this.#pulled.context.portable !== false && this.#rules.usualName('check', table.name, [])
    const entries = [
      ...keys,
      // A partition must have its parent's checks before it can be attached.
      ...table.checks
        .filter((check) => this.#keeps('check', check))
        .map(({ name, expression }) =>
          objectCode({
            check: sqlCode(expression, engine),
            name: name === givenByDdl ? undefined : name,
          }),
        ),
      ...(table.exclusions ?? [])
        .filter(isOwn)
        .map(({ name, definition }) => objectCode({ exclude: sqlCode(definition, engine), name })),
      ...(table.systemVersioned ? [objectCode({ systemVersioned: true })] : []),
    ]
    const usesColumns = collectNames(codeOf(keys)).has('c')
    return entries.length > 0
      ? { kind: 'arrow', parameter: usesColumns ? 'c' : '', body: codeOf(entries) }
      : undefined
  }

  #options(casing: string | undefined): Code[] {
    const table = this.#table
    const engine = this.#engine
    const select = table.namedSelect ?? table.select
    const parent = table.partitionOf && this.#all.byName.get(nameKey(table.partitionOf.table))
    return optionsCode({
      schema: table.schema,
      casing,
      portable: table.kind === 'table' ? this.#pulled.context.portable : undefined,
      collation: table.collation,
      engine: table.engine === this.#rules.usualStorageEngine ? undefined : table.engine,
      strict: table.strict || undefined,
      withoutRowid: table.withoutRowid || undefined,
      unlogged: table.unlogged || undefined,
      rowSecurity: table.rowSecurity || (this.#all.hasPolicy(table) ? false : undefined),
      with: parametersCode(table.with),
      comment: table.comment,
      partitionBy: table.partitionBy && sqlCode(table.partitionBy, engine),
      partitionOf: parent && {
        table: later(atom(parent.variable)),
        bound: sqlCode(table.partitionOf?.bound ?? '', engine),
      },
      materialized: table.kind === 'materialized view' || undefined,
      view: select && sqlCode(select, engine, true),
      constraints: this.#constraints(),
    })
  }

  /** The call of `table()`. */
  code(): Code {
    const { table, columns } = this.#pulled
    const isSnake = isSnakeCased(new Map([...columns].map(([name, { key }]) => [name, key])))
    const entries = table.columns.flatMap((column): [string, Code][] => {
      const chosen = columns.get(column.name)
      if (!chosen) return []
      const { key, type } = chosen
      const code = this.#column(column, type)
      return [
        [
          key,
          (isSnake ? snakeCase(key) : key) === column.name
            ? code
            : chained(code, 'named', column.name),
        ],
      ]
    })
    const body: Code = { kind: 'object', entries, expanded: true }
    return {
      kind: 'call',
      name: 'table',
      args: [codeOf(table.name), body, ...this.#options(isSnake ? 'snake_case' : undefined)],
    }
  }
}
