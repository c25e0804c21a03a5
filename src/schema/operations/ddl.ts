import { DbError } from '../../errors.js'
import type { OrderTerm } from '../../builder/expressions/aggregates.js'
import { declaredType } from '../../builder/expressions/expr.js'
import type { Query } from '../../builder/tree/query.js'
import { alterations } from './alterations.js'
import type { SomeTable } from './alterations.js'
import type { ColumnDefinition } from '../../builder/columns/column-definition.js'
import type { IndexKey, IndexOptions } from '../model/constraints.js'
import type { CreateTablesOptions } from './create-table.js'
import { writeIndex } from './indexes.js'
import { checkOptions } from '../../builder/tree/known-options.js'
import { typesIn } from '../model/named-types.js'
import type { NamedType } from '../model/named-types.js'
import { schemaQuery } from './schema-query.js'
import type { Script } from './script.js'
import { when } from './script.js'
import { createTables, dropTables } from './table-ddl.js'
import type { DropOptions } from './table-ddl.js'
import { indexOf, tableOf } from '../model/declaration.js'
import type { TableSpec } from '../../builder/tree/table-spec.js'
import { viewColumns } from '../model/view-columns.js'
import { writeDropView, writeRefreshView, writeView } from './views.js'

/** For creating something. */
export interface IfNotExists {
  /** Do nothing when something of that name is there. */
  readonly ifNotExists?: boolean
}

/** For dropping something. */
export interface IfExists {
  /** Do nothing when it is not there. */
  readonly ifExists?: boolean
}

function tablesOf(caller: string, tables: Iterable<SomeTable>): TableSpec[] {
  if (Symbol.iterator in Object(tables)) return Array.from(tables, (one) => tableOf(caller, one))
  throw new DbError('BAD_QUERY', `${caller} takes a list of tables`)
}

/** The definition's own named type, and those that it is made of. */
function namedTypeOf(caller: string, definition: ColumnDefinition): [NamedType, NamedType[]] {
  const parts = typesIn(declaredType(definition, caller))
  const type = parts.pop()
  if (type) return [type, parts]
  throw new DbError('BAD_QUERY', `${caller} takes an enum, a domain, a composite or a named range`)
}

function needSchemas(script: Script): void {
  if (!script.engine.can.has('schemas')) {
    throw script.unsupported('creating or dropping a schema', 'ATTACH a database under that name')
  }
}

/**
 * Schema changes beyond a table's own `create`, `drop` and `truncate`. Each gives a query to run with
 * `db.execute`. Names are the database's, not keys.
 *
 * @example `await db.execute(ddl.addColumn(person.c.email))`
 */
export const ddl = Object.freeze({
  /**
   * A query that creates `tables`, and the views among them, in the order that they need, cycles
   * included. `options` are those of a table's `create`.
   *
   * @example `await db.execute(ddl.createTables([person, post], { ifNotExists: true }))`
   */
  createTables: (tables: Iterable<SomeTable>, options: CreateTablesOptions = {}): Query<never> =>
    createTables(tablesOf('createTables()', tables), options),

  /**
   * A query that drops `tables`, and the views among them, in the order that they need, cycles
   * included. `options` are those of a table's `drop`.
   */
  dropTables: (tables: Iterable<SomeTable>, options: DropOptions = {}): Query<never> =>
    dropTables(tablesOf('dropTables()', tables), options),

  ...alterations,

  /**
   * A query that indexes `table` by `keys`: columns or expressions, each with `.desc()` if wanted.
   * `options` are those of a declared index, and `ifNotExists`.
   *
   * @example `ddl.createIndex(person, [fn.lower(person.c.email)], { name: 'by_email', unique: true })`
   */
  createIndex(
    table: SomeTable,
    keys: readonly (OrderTerm | IndexKey)[],
    options: IndexOptions & IfNotExists = {},
  ): Query<never> {
    const spec = tableOf('createIndex()', table)
    const { ifNotExists, ...own } = options
    const index = indexOf(spec, keys, own)
    return schemaQuery((script) => writeIndex(script, spec, index, ifNotExists))
  },

  /** A query that drops the index `name` of `table`. With `options.ifExists` it may be missing. */
  dropIndex(table: SomeTable, name: string, options: IfExists = {}): Query<never> {
    const spec = tableOf('dropIndex()', table)
    const { ifExists } = checkOptions('dropIndex()', options, ['ifExists'])
    return schemaQuery((script) => script.engine.dropIndex(script, spec, name, ifExists))
  },

  /**
   * A query that creates a view of `select`, which `view`, made by `table()`, names and reads. With
   * `options.orReplace` it takes the place of one of that name.
   */
  createView(
    view: SomeTable,
    select: Query,
    options: { readonly orReplace?: boolean } = {},
  ): Query<never> {
    const spec = tableOf('createView()', view)
    const { orReplace } = checkOptions('createView()', options, ['orReplace'])
    // A select that does not fit is refused at the call.
    viewColumns(spec, select)
    return schemaQuery((script) => writeView(script, { ...spec, view: select }, { orReplace }))
  },

  /**
   * A query that fills the materialized `view` anew. With `options.concurrently` it can be read
   * meanwhile, which needs a unique index on it.
   */
  refreshView(view: SomeTable, options: { readonly concurrently?: boolean } = {}): Query<never> {
    const spec = tableOf('refreshView()', view)
    const { concurrently } = checkOptions('refreshView()', options, ['concurrently'])
    return schemaQuery((script) => writeRefreshView(script, spec, concurrently))
  },

  /** A query that drops `view`. With `options.ifExists` it may be missing. */
  dropView(view: SomeTable, options: IfExists = {}): Query<never> {
    const spec = tableOf('dropView()', view)
    const { ifExists } = checkOptions('dropView()', options, ['ifExists'])
    return schemaQuery((script) => writeDropView(script, spec, ifExists))
  },

  /**
   * A query that creates the schema `name`, which on MySQL and MariaDB is a database. With
   * `options.ifNotExists` it may be there already.
   */
  createSchema(name: string, options: IfNotExists = {}): Query<never> {
    const { ifNotExists } = checkOptions('createSchema()', options, ['ifNotExists'])
    return schemaQuery((script) => {
      needSchemas(script)
      script.add(`CREATE SCHEMA ${when(ifNotExists, 'IF NOT EXISTS')}${script.name(name)}`)
    })
  },

  /** A query that drops the empty schema `name`, or with `options.cascade` all that it holds too. */
  dropSchema(name: string, options: IfExists & { readonly cascade?: boolean } = {}): Query<never> {
    const { ifExists, cascade } = checkOptions('dropSchema()', options, ['ifExists', 'cascade'])
    return schemaQuery((script) => {
      needSchemas(script)
      const restricts = script.engine.can.has('restrictedDropSchema')
      if (!cascade && !restricts) {
        const cure = 'it drops the tables too, so pass { cascade: true } if you mean that'
        throw script.unsupported('dropping a schema only if it is empty', cure)
      }
      const tail = cascade && restricts ? ' CASCADE' : ''
      script.add(`DROP SCHEMA ${when(ifExists, 'IF EXISTS')}${script.name(name)}${tail}`)
    })
  },

  /**
   * A query that creates the named `type`, after any missing type that it is made of. Tables do this
   * themselves. With `options.ifNotExists` it may be there already.
   */
  createType(type: ColumnDefinition, options: IfNotExists = {}): Query<never> {
    const [own, parts] = namedTypeOf('createType()', type)
    const { ifNotExists } = checkOptions('createType()', options, ['ifNotExists'])
    return schemaQuery((script) => {
      for (const part of parts) script.engine.types?.create(script, part, true)
      script.engine.types?.create(script, own, ifNotExists)
    })
  },

  /**
   * A query that drops the named `type`, then those that it was made of and that nothing else uses.
   * With `options.ifExists` it may be missing.
   */
  dropType(type: ColumnDefinition, options: IfExists = {}): Query<never> {
    const [own, parts] = namedTypeOf('dropType()', type)
    const { ifExists } = checkOptions('dropType()', options, ['ifExists'])
    return schemaQuery((script) => {
      script.engine.types?.drop(script, own, { ifExists })
      for (const part of parts.toReversed()) {
        script.engine.types?.drop(script, part, { ifExists: true, ifUnused: true })
      }
    })
  },

  /**
   * A query that moves the identity of `table` past its highest value. PostgreSQL needs it after
   * rows are inserted with their ids.
   */
  syncIdentity(table: SomeTable): Query<never> {
    const spec = tableOf('syncIdentity()', table)
    const columns = spec.columns.filter((column) => column.spec.identity)
    if (columns.length === 0) {
      throw new DbError('BAD_QUERY', `${spec.name} declares no identity column`)
    }
    return schemaQuery((script) => {
      for (const column of columns) script.engine.syncIdentity?.(script, spec, column)
    })
  },
})
