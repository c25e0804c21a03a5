import { describeConstraints } from '../model/parts.js'
import type { Declarations, PlacedObject } from './declarations.js'
import type { ColumnType } from '../../codecs/column-type.js'
import { schemaToolsFor } from '../../engines/schema-tools.js'
import { textOf, treesOf } from '../../sql/brackets.js'
import type { CompareRules } from './rules.js'
import { dialectFor } from '../../builder/dialects/index.js'
import { isExpression } from '../../builder/queries/inline.js'
import { columnParts } from '../operations/column-clause.js'
import { indexParts } from '../operations/indexes.js'
import { typesIn, type NamedType } from '../model/named-types.js'
import { parentOf } from '../operations/partitions.js'
import { scriptFor } from '../operations/schema-query.js'
import type { QualifiedName, Script } from '../operations/script.js'
import { constraintsOf } from '../model/declaration.js'
import type { TableColumn, TableSpec } from '../../builder/tree/table-spec.js'
import { viewSql } from '../operations/views.js'
import { nameKey } from '../model/description.js'
import type {
  DefinedObject,
  IndexDescription,
  ObjectName,
  StorageParameters,
} from '../model/description.js'
import { groupBy } from '../inspect/group-by.js'
import type { Engine } from '../../engines/driver.js'
import { DbError } from '../../errors.js'
import type { Declared, DeclaredColumn, DeclaredTable, DeclaredType } from './differences.js'

/** Writes the SQL of declarations for one engine, and gives names as its catalogue will. */
class Describer {
  readonly script: Script
  readonly #rules: CompareRules
  readonly #defaultSchema: string

  constructor(engine: Engine, defaultSchema: string) {
    this.script = scriptFor(dialectFor(engine))
    this.#rules = schemaToolsFor(engine).compare
    this.#defaultSchema = defaultSchema
  }

  name(name: string): string {
    return this.#rules.storedName?.(name) ?? name
  }

  optionalName(name: string | undefined): string | undefined {
    return name === undefined ? undefined : this.name(name)
  }

  names(columns: readonly TableColumn[] = []): string[] {
    return columns.map(({ name }) => this.name(name))
  }

  located({ schema, name }: QualifiedName): ObjectName {
    return { schema: schema === this.#defaultSchema ? undefined : schema, name: this.name(name) }
  }

  parameters(given: TableSpec['with']): StorageParameters | undefined {
    if (!given) return undefined
    return Object.fromEntries(Object.entries(given).map(([key, value]) => [key, String(value)]))
  }

  column(source: TableColumn, table: TableSpec): DeclaredColumn & { checks: readonly string[] } {
    const { script } = this
    const { spec } = source
    const parts = columnParts(script, source, table)
    const clause = parts.typeCheck
    const typeCheck =
      clause && textOf(clause, treesOf(clause, script.dialect.lexical).at(-1)?.inner)
    const fallback = parts.default === 'NULL' ? undefined : parts.default
    const column: DeclaredColumn = {
      source,
      name: this.name(source.name),
      type: parts.type,
      typeCheck,
      notNull: parts.notNull,
      default: fallback && (script.engine.bareDefault?.(fallback, parts.type, table) ?? fallback),
      identity: spec.identity && !table.partitionOf ? (spec.numbering ?? 'by default') : undefined,
      sequence: spec.sequence && this.located(spec.sequence),
      filledByDatabase: spec.filledByDatabase,
      generated: parts.generated && {
        expression: parts.generated.sql,
        virtual: parts.generated.virtual,
      },
      onUpdate: parts.onUpdate,
      collation: parts.collation,
      comment: spec.comment,
    }
    return { ...(this.#rules.columnAsStored?.(column, table) ?? column), checks: parts.checks }
  }

  indexes(table: TableSpec): IndexDescription[] {
    return constraintsOf(table).indexes.flatMap((source): IndexDescription[] => {
      const { omitted, ...parts } = indexParts(this.script, table, source)
      const index = {
        ...parts,
        source,
        anyName: source.name === undefined,
        name: this.name(parts.name),
        constraint: false,
        method: parts.method === 'btree' ? undefined : parts.method,
        with: this.parameters(parts.with),
        keys: parts.keys.map((key) => ({ ...key, column: this.optionalName(key.column) })),
      }
      return omitted ? [] : [index]
    })
  }

  settings(table: TableSpec): Partial<DeclaredTable> {
    const { systemVersioned, periods } = constraintsOf(table)
    const { script } = this
    const { comment, collation, engine, strict, withoutRowid, unlogged, rowSecurity } = table
    if (rowSecurity) script.rowSecurity()
    const parent = parentOf(table)
    const partitionOf = parent && {
      table: this.located(parent),
      bound: script.expression(table.partitionOf?.bound),
    }
    return {
      comment,
      collation,
      engine,
      strict,
      withoutRowid,
      unlogged,
      rowSecurity,
      systemVersioned,
      partitionOf,
      partitionBy: table.partitionBy && script.expression(table.partitionBy),
      periods: periods.map(({ name, columns }) => ({ name, columns: this.names(columns) })),
      with: this.parameters(table.with),
    }
  }

  table(table: TableSpec): DeclaredTable {
    const { script } = this
    const isView = table.view !== undefined
    // A view's select decides the types of its columns.
    const columns = table.columns.map((source) =>
      isView
        ? { source, name: this.name(source.name), type: '', notNull: false, checks: [] }
        : this.column(source, table),
    )
    const { primaryKey, indexes, checks, exclusions, foreignKeys } = describeConstraints(
      constraintsOf(table),
      (expression) => script.expression(expression),
      (name) => this.name(name),
    )
    const included = script.engine.can.has('includedColumns') ? {} : { include: [] }
    return this.#rules.tableAsStored({
      ...this.located(table),
      ...this.settings(table),
      source: table,
      kind: isView ? (table.materialized ? 'materialized view' : 'view') : 'table',
      select: isView ? viewSql(script, table) : undefined,
      columns,
      primaryKey: primaryKey && { ...primaryKey, ...included },
      indexes: [...indexes.map((key) => ({ ...key, ...included })), ...this.indexes(table)],
      checks: [
        ...columns
          .filter(({ checks }) => checks.length > 0)
          .map(({ name, checks }) => ({ column: name, expression: `(${checks.join(') AND (')})` })),
        ...checks,
      ],
      exclusions,
      foreignKeys: foreignKeys.map((key) => ({ ...key, target: this.located(key.target) })),
    })
  }

  object({ name, schema, table, definition, conditions }: PlacedObject): DefinedObject {
    const { kind } = definition
    if (!this.#rules.objects?.kinds.includes(kind)) {
      throw this.script.unsupported(`a declared ${kind}`, `leave ${name} out for this database`)
    }
    const sql = (condition: unknown): string | undefined =>
      condition === undefined ? undefined : this.script.expression(condition)
    return {
      ...this.located({ schema, name }),
      kind,
      table: this.optionalName(table?.name),
      definition:
        kind === 'policy'
          ? { ...definition, using: sql(conditions?.using), withCheck: sql(conditions?.withCheck) }
          : definition,
    }
  }

  type(source: NamedType): DeclaredType {
    const { script } = this
    const typeSql = (type: ColumnType): string => this.#rules.typeSql?.(type) ?? type.kind
    const common = { ...this.located(source), source, sql: typeSql(source) }
    switch (source.kind) {
      case 'enum':
        return { ...common, kind: 'enum', labels: source.labels }
      case 'range':
        return { ...common, kind: 'range', element: typeSql(source.element) }
      case 'composite': {
        const fields = source.fields.map(({ name, type }) => ({ name, type: typeSql(type) }))
        return { ...common, kind: 'composite', fields }
      }
      case 'domain': {
        const { base, check, checkName, notNull, default: value } = source
        const write = (): string =>
          isExpression(value) ? script.expression(value) : script.literal(value, base)
        return {
          ...common,
          kind: 'domain',
          base: typeSql(base),
          notNull,
          default: value === undefined ? undefined : write(),
          checks: check ? [{ name: checkName, expression: script.expression(check('value')) }] : [],
        }
      }
    }
  }
}

/** What the declarations would create on `engine`, whose connection has `defaultSchema` for its own. */
export function describe(
  { tables, objects, types: unused }: Declarations,
  engine: Engine,
  defaultSchema: string,
): Declared {
  const describer = new Describer(engine, defaultSchema)
  const described = tables.map((table) => describer.table(table))
  for (const [first, second] of groupBy(described, nameKey).values()) {
    if (!second) continue
    const message = `Two declarations are of the table ${first.name}: export only the whole one`
    throw new DbError('BAD_CONFIG', message, { table: first.name })
  }
  const others = objects.map((object) => describer.object(object))
  const identityOf = (object: DefinedObject): string => {
    const { kind, table, definition } = object
    return [nameKey(object), kind, table, 'parameters' in definition && definition.parameters].join(
      '\0',
    )
  }
  for (const [{ kind, name }, second] of groupBy(others, identityOf).values()) {
    if (second) throw new DbError('BAD_CONFIG', `The ${kind} ${name} is declared twice.`)
  }
  const used = tables.flatMap(({ columns }) => columns.map(({ spec }) => spec.type))
  const named = describer.script.engine.types ? new Set([...used, ...unused].flatMap(typesIn)) : []
  const types = groupBy(
    Array.from(named, (type) => describer.type(type)),
    nameKey,
  )
  return {
    engine,
    defaultSchema,
    tables: described,
    types: Array.from(types.values(), ([type]) => type),
    others,
  }
}

/** A column as it would be created in a table of `settings`, of which it is the only one. */
export function describeLoneColumn(
  spec: TableColumn['spec'],
  settings: Partial<TableSpec>,
  engine: Engine,
): DeclaredColumn {
  const column = { name: 'value', spec }
  const table = {
    ...settings,
    name: 'lone',
    schema: undefined,
    columns: [column],
    constraints: () => [],
  }
  return new Describer(engine, '').column(column, table)
}
