import type { ColumnType } from '../../codecs/column-type.js'
import { DbError } from '../../errors.js'
import type { Dialect } from '../../builder/dialects/dialect.js'
import { renderInline, renderLiteral } from '../../builder/queries/inline.js'
import type { Statement } from '../../builder/tree/statement.js'
import type { DdlDialect, SequenceCatalogue } from '../dialects/ddl-dialect.js'

/** Something named in the catalogue: a table, view, index or type. */
export interface QualifiedName {
  readonly name: string
  readonly schema?: string | undefined
}

const TEXT: ColumnType = { kind: 'text' }

/** How a script is written. */
export interface ScriptOptions {
  /** For people to read: each clause of a CREATE TABLE is on a line of its own. */
  readonly pretty?: boolean
}

/** Collects the statements of one schema change for one dialect. */
export class Script {
  readonly statements: Statement[] = []
  readonly dialect: Dialect
  readonly engine: DdlDialect
  readonly #warnings = new Set<string>()
  readonly #options: ScriptOptions

  constructor(dialect: Dialect, engine: DdlDialect, options: ScriptOptions = {}) {
    this.dialect = dialect
    this.engine = engine
    this.#options = options
  }

  /** An empty script like this one, for SQL that is only looked at. */
  draft(): Script {
    return new Script(this.dialect, this.engine, this.#options)
  }

  /** Adds a statement, with the warnings given since the last. `commits`: where DDL does. */
  add(statement: string, commits = true): void {
    for (const sql of this.engine.expand?.(statement) ?? [statement]) {
      this.statements.push({
        sql,
        slots: [],
        effect: 'schema',
        operation: sql.slice(0, sql.indexOf(' ')),
        commitsImplicitly: commits && !this.dialect.transactionalSchema,
        warnings: [...this.#warnings],
      })
      this.#warnings.clear()
    }
  }

  /** The start of a statement that changes the columns or constraints of `table`. */
  alterTable(table: QualifiedName): string {
    return `${this.engine.beforeAlter?.(table) ?? ''}ALTER TABLE ${this.qualified(table)}`
  }

  /** Reports an approximation. `message` follows the dialect's name. */
  warn(message: string): void {
    this.#warnings.add(`${this.dialect.name} ${message}`)
  }

  /** The error for a `feature` that this dialect lacks. */
  unsupported(feature: string, cure: string): DbError {
    return new DbError('UNSUPPORTED', `${this.dialect.name} does not support ${feature}: ${cure}`)
  }

  /** The error for a change that the engine can make only by copying the table. */
  needsRebuild(change: string): DbError {
    return this.unsupported(
      change,
      'change the declaration and run sqlkeel generate, which rebuilds the table',
    )
  }

  /** The engine's sequences. Throws where it has none. */
  sequences(): SequenceCatalogue {
    if (this.engine.sequences) return this.engine.sequences
    throw this.unsupported('sequences', 'use identity()')
  }

  /** The engine's way to turn row security on or off. Throws where it has none. */
  rowSecurity(): NonNullable<DdlDialect['rowSecurity']> {
    if (this.engine.rowSecurity) return this.engine.rowSecurity
    throw this.unsupported('row security', 'filter the rows in your queries or in a view')
  }

  /** The clauses of a CREATE TABLE, in brackets. */
  body(clauses: readonly string[]): string {
    return this.#options.pretty ? `(\n  ${clauses.join(',\n  ')}\n)` : `(${clauses.join(', ')})`
  }

  /** One name, quoted. A long one is refused, since PostgreSQL would cut it without a word. */
  name(name: string): string {
    if (typeof name !== 'string' || name === '') {
      throw new DbError('BAD_QUERY', 'A name in a schema change must be a string that is not empty')
    }
    const limit = this.engine.exceededNameLimit(name)
    if (limit === undefined) return this.dialect.quote(name)
    const message = `The name ${name} is longer than the ${limit} that ${this.dialect.name} allows`
    throw new DbError('LIMIT_EXCEEDED', `${message}: choose a shorter one`)
  }

  /** A bracketed list of names. */
  names(columns: readonly { readonly name: string }[]): string {
    return `(${columns.map(({ name }) => this.name(name)).join(', ')})`
  }

  /** The schema that a table, view, index or sequence is in, if any is named. */
  schemaOf({ schema }: QualifiedName): string | undefined {
    return schema ?? this.dialect.schema
  }

  /** The name of a table, view, index or sequence, after its schema's if it has one. */
  qualified(object: QualifiedName): string {
    return this.typeName({ name: object.name, schema: this.schemaOf(object) })
  }

  /** A name, after the schema that it declares. Tenants share the types that declare none. */
  typeName({ name, schema }: QualifiedName): string {
    return schema === undefined ? this.name(name) : `${this.name(schema)}.${this.name(name)}`
  }

  /** A value as an escaped literal: DDL takes no parameters. */
  literal(value: unknown, type: ColumnType = TEXT): string {
    const sql = renderLiteral(value, type, this.dialect)
    return this.engine.forCatalogue?.(sql) ?? sql
  }

  /** An expression over one row, which the engine will keep in its catalogue. */
  expression(expression: unknown): string {
    const sql = this.#inline(expression, true)
    this.engine.checkStored?.(this, sql)
    return sql
  }

  /** A select, with its values as literals. */
  select(select: unknown): string {
    return this.#inline(select, false)
  }

  #inline(built: unknown, bareColumns: boolean): string {
    const { sql, warnings } = renderInline(built, this.dialect, { bareColumns })
    for (const warning of warnings) this.#warnings.add(warning)
    return this.engine.forCatalogue?.(sql) ?? sql
  }
}

/** `words` and a space when `wanted`, else nothing. */
export function when(wanted: boolean | undefined, words: string): string {
  return wanted ? `${words} ` : ''
}
