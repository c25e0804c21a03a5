import { refuseOtherCopy } from '../../copies.js'
import { param } from '../../builder/expressions/conditions.js'
import type { Subquery } from '../../builder/expressions/conditions.js'
import { declaredType, expr } from '../../builder/expressions/expr.js'
import type { Column } from '../../builder/expressions/expr.js'
import { badQuery, checkName, freeOperand, NONE, syntax } from '../../builder/nodes/constructors.js'
import { equality } from '../../builder/nodes/operations.js'
import { TYPES } from '../../builder/nodes/value-types.js'
import type {
  ColumnNode,
  Expression,
  ObjectNode,
  SourceNode,
  TableOrigin,
} from '../../builder/tree/node.js'
import { nodeOf } from '../../builder/tree/query.js'
import type { NoParams, Query } from '../../builder/tree/query.js'
import { ColumnDefinition, EmbeddedDefinition } from '../../builder/columns/column-definition.js'
import type { TableConstraint } from '../model/constraints.js'
import { snakeCase } from './snake-case.js'
import { createTable, dropTable, truncateTable } from '../operations/table-ddl.js'
import type { CreateOptions, DropOptions, TruncateOptions } from '../operations/table-ddl.js'
import { checkTableOptions } from './table-options.js'
import type { TableColumn, TableSettings, TableSpec } from '../../builder/tree/table-spec.js'
import type { ParamsOf } from '../../builder/tree/types.js'
import { assignments, withOnUpdate } from '../../builder/queries/assign.js'
import { Change, changeNode } from '../../builder/queries/change.js'
import type { NeedsWhereOrAllRows } from '../../builder/queries/change.js'
import { Insert, insertNode } from '../../builder/queries/insert.js'
import {
  columnNode,
  copySource,
  everything,
  excludedOf,
  selectOf,
  sourceNode,
} from '../../builder/nodes/projection.js'
import { aliasOf, Select } from '../../builder/queries/select.js'
import { isKeyed } from '../../builder/nodes/fields.js'
import { lookUp } from '../../builder/queries/selection.js'
import { columnObject, Source, toSource } from '../../builder/queries/source.js'
import type {
  ColumnsOf,
  Definitions,
  Explained,
  KeyOf,
  KeyParams,
  NewRow,
  NewValues,
  NoOthers,
  ParamsIn,
  Patch,
  PlainKey,
  PlainRow,
  Within,
  WholeRow,
  Undeclared,
  Writable,
} from '../../builder/queries/table-types.js'

/** The rest of a table's declaration. */
export interface TableOptions<Columns> extends TableSettings {
  /** Columns are named by their keys in snake_case, unless they have `named()`. */
  readonly casing?: 'snake_case'
  /** The schema, or on MySQL and SQLite the database, that holds it. */
  readonly schema?: string
  /** Keys, checks and indexes over several columns. */
  // With `[]` the list is a tuple. An array's entries would be compared with each other, which
  // needs the types of the tables that they refer to, and those may be waiting for this one.
  readonly constraints?: (c: Columns) => readonly TableConstraint[] | readonly []
}

/** Which versions of its rows a system-versioned table shows. `to` is not included. */
export type SystemTime =
  'all' | { readonly asOf: Date } | { readonly from: Date; readonly to: Date }

function systemTimeClause(time: SystemTime): Expression {
  if (time === 'all') return syntax(undefined, [' FOR SYSTEM_TIME ALL'], NONE)
  if (!isKeyed(time)) throw badQuery("forSystemTime() takes 'all', { asOf } or { from, to }")
  if ('asOf' in time) {
    return syntax(undefined, [' FOR SYSTEM_TIME AS OF TIMESTAMP ', ''], [freeOperand(time.asOf)])
  }
  return syntax(
    undefined,
    [' FOR SYSTEM_TIME FROM TIMESTAMP ', ' TO TIMESTAMP ', ''],
    [freeOperand(time.from), freeOperand(time.to)],
  )
}

/** A table of the definitions `D`, under the name `Name`. */
export class Table<in out D, in out Name extends string> extends Source<ColumnsOf<D, Name>, Name> {
  /** For the type checker alone: it does not exist at run time. */
  declare readonly $columns: D
  /**
   * Selects every column, or the given keys or expressions.
   *
   * @example `person.select('id', 'name')`
   */
  declare readonly select: (() => Select<WholeRow<D>, NoParams, never>) &
    Source<ColumnsOf<D, Name>, Name>['select']
  readonly #node: SourceNode
  readonly #origin: TableOrigin
  readonly #key: readonly ColumnNode[]
  #excluded: object | undefined

  /** @internal */
  constructor(node: SourceNode) {
    super(node)
    this.#node = node
    this.#origin = node.origin as TableOrigin
    this.#key = node.columns.filter((column) => column.declared?.spec.primaryKey)
  }

  #byKey(key: unknown): Expression {
    const columns = this.#key
    const only = columns[0]
    if (!only) throw badQuery(`"${this.#node.name}" declares no primary key: use where()`)
    // MySQL and SQLite would compare the key with the condition's 0 or 1, and pick the wrong rows.
    const given = nodeOf(key)
    if (given && 'type' in given && given.type === TYPES.boolean && only.type?.kind !== 'boolean') {
      throw badQuery('get(), patch() and delete() take a primary key: pass a condition to where()')
    }
    if (columns.length === 1) return equality('eq', only, key)
    if (!isKeyed(key)) {
      throw badQuery(
        `The key of "${this.#node.name}" is an object of ${columns.map((column) => column.key).join(', ')}`,
      )
    }
    return {
      kind: 'and',
      type: TYPES.boolean,
      args: columns.map((column) => equality('eq', column, key[column.key])),
    }
  }

  #with(change: Partial<TableOrigin>): Table<D, Name> {
    return new Table(copySource(this.#node, this.#node.name, { ...this.#origin, ...change }))
  }

  /** In an upsert's `doUpdate` and `where`: the columns of the row that could not be inserted. */
  get excluded(): ColumnsOf<D, 'excluded'> {
    return (this.#excluded ??= columnObject(excludedOf(this.#node))) as ColumnsOf<D, 'excluded'>
  }

  /** The same table under another name, to join it more than once. */
  override as<Alias extends string>(name: Alias): Table<D, Alias>
  override as(name: string): never
  override as(name: string): unknown {
    return new Table(copySource(this.#node, aliasOf(name), this.#origin))
  }

  /** A column by its name in the database, declared or not, such as `ctid` or `rowid`. */
  column<Value = unknown, Null extends null = null>(
    name: string,
    type?: ColumnDefinition<Value, Null>,
  ): Column<Value | Null, Name> {
    return expr(
      columnNode(this.#node, name, checkName(name, "A column's name"), type && declaredType(type)),
    )
  }

  /** The table, read with a hint about its indexes. An engine that takes no hint warns. */
  indexHint(
    kind: 'use' | 'force' | 'ignore',
    ...indexes: readonly [string, ...string[]]
  ): Table<D, Name> {
    if (!['use', 'force', 'ignore'].includes(kind) || indexes.length === 0) {
      throw badQuery("indexHint() takes 'use', 'force' or 'ignore', and then names of indexes")
    }
    return this.#with({
      hint: { kind, indexes: indexes.map((index) => checkName(index, "An index's name")) },
    })
  }

  /** A system-versioned table as it was. MariaDB only. */
  forSystemTime(time: SystemTime): Table<D, Name> {
    return this.#with({ systemTime: systemTimeClause(time) })
  }

  /**
   * Selects the row with this primary key. A composite key is an object.
   *
   * @example `await db.maybeOne(person.get(7))`
   */
  get<Key extends KeyOf<D>>(key: Key): Select<WholeRow<D>, KeyParams<Key, D>, never>
  // The same, in code that is generic over the table.
  get(key: PlainKey<D>): Select<WholeRow<D>, NoParams, never>
  get(key: unknown): unknown {
    const node = this.#node
    return new Select({ ...selectOf(everything(node), node), where: this.#byKey(key) }, toSource)
  }

  /**
   * Inserts a row or several. A column that a row leaves out takes its default.
   *
   * @example `await db.one(person.insert({ name: 'Ada' }).returning('id'))`
   */
  insert<Row extends NewRow<D> & NoOthers<Row, D>>(
    rows: readonly Row[] | Row,
  ): Insert<D, never, ParamsIn<Row, D>>
  /** Inserts the rows of a select, matching its keys to the columns. */
  insert<X extends Subquery & Query<NewValues<D>, never>>(query: X): Insert<D, never, ParamsOf<X>>
  // The same, in code that is generic over the table.
  insert<Row extends PlainRow<D> & Within<Row, PlainRow<D>>>(
    rows: readonly Row[] | Row,
  ): Insert<D, never, NoParams>
  // No call that compiles comes here. Of four overloads, the compiler explains only the last.
  insert<Given>(
    rows: [Given] extends [never] ? Given : Explained<Given, D>,
  ): Insert<D, never, NoParams>
  insert(input: unknown): unknown {
    return new Insert(insertNode(this.#node, input, false))
  }

  /**
   * An insert with a placeholder for each of these columns, named by its key, for `executeMany`.
   *
   * @example `await db.executeMany(person.insertMany('name'), [{ name: 'Ada' }, { name: 'Emmy' }])`
   */
  insertMany<Key extends Writable<D>>(
    ...keys: readonly [Key, ...Key[]]
  ): Insert<D, never, WholeRow<Pick<D, Key>>>
  /** The same, for keys from an array, which must not be empty. */
  insertMany<Keys extends readonly Writable<D>[]>(
    ...keys: Keys & (number extends Keys['length'] ? unknown : never)
  ): Insert<D, never, WholeRow<Pick<D, Keys[number]>>>
  insertMany(...keys: readonly string[]): unknown {
    if (keys.length === 0) throw badQuery('insertMany() takes the keys of the columns to fill')
    for (const key of keys) lookUp(this.#node, key)
    return new Insert(
      insertNode(this.#node, Object.fromEntries(keys.map((key) => [key, param(key)])), false),
    )
  }

  /** Inserts rows, first deleting any that they collide with. Not on PostgreSQL. */
  replace<Row extends NewRow<D> & NoOthers<Row, D>>(
    rows: readonly Row[] | Row,
  ): Insert<D, never, ParamsIn<Row, D>> {
    return new Insert(insertNode(this.#node, rows, true))
  }

  /**
   * Sets columns; every value sees the row as it was. With nothing to set, it does nothing.
   *
   * @example `person.update({ age: person.c.age.add(1) }).where(person.c.name.eq('Ada'))`
   */
  update<Given extends Patch<D> & NoOthers<Given, D>>(
    changes: Given,
  ): NeedsWhereOrAllRows<D, ParamsIn<Given, D>> {
    const node = this.#node
    const set = withOnUpdate(node, assignments(node, changes, 'update()'))
    return new Change(changeNode('update', node, set))
  }

  /**
   * Updates the row with this primary key.
   *
   * @example `await db.execute(person.patch(7, { name: 'Ada' }))`
   */
  patch<Key extends KeyOf<D>, Given extends Patch<D> & NoOthers<Given, D>>(
    key: Key,
    changes: Given,
  ): Change<D, never, KeyParams<Key, D> & ParamsIn<Given, D>>
  // The same, in code that is generic over the table.
  patch<Given extends Partial<PlainRow<D>> & Within<Given, Partial<PlainRow<D>>>>(
    key: PlainKey<D>,
    changes: Given,
  ): Change<D, never, NoParams>
  patch(key: unknown, changes: unknown): unknown {
    const node = this.#node
    const set = withOnUpdate(node, assignments(node, changes, 'patch()'))
    return new Change(changeNode('update', node, set, this.#byKey(key)))
  }

  /**
   * Deletes the rows that `where` then picks.
   *
   * @example `person.delete().where(person.c.age.isNull())`
   */
  delete(): NeedsWhereOrAllRows<D, NoParams>
  /** Deletes the row with this primary key. */
  delete<Key extends KeyOf<D>>(key: Key): Change<D, never, KeyParams<Key, D>>
  // The same, in code that is generic over the table.
  delete(key: PlainKey<D>): Change<D, never, NoParams>
  delete(...key: readonly unknown[]): unknown {
    return new Change(
      changeNode('delete', this.#node, NONE, key.length > 0 ? this.#byKey(key[0]) : undefined),
    )
  }

  /**
   * Creates the table, with its indexes and the types that it needs.
   *
   * @example `await db.execute(person.create({ ifNotExists: true }))`
   */
  create(options?: CreateOptions): Query<never> {
    return createTable(this.#origin.spec, options)
  }

  /** Drops the table. */
  drop(options?: DropOptions): Query<never> {
    return dropTable(this.#origin.spec, options)
  }

  /** Removes every row. */
  truncate(options?: TruncateOptions): Query<never> {
    return truncateTable(this.#origin.spec, options)
  }
}

/** A table whose columns are not declared. `c` gives any, and values go by the server's types. */
export function table<Name extends string>(
  name: Name,
  columns?: undefined,
  options?: TableSettings & { readonly schema?: string },
): Table<Undeclared, Name>
/**
 * Declares a table.
 *
 * @example `table('person', { id: col.integer().primaryKey(), name: col.text().notNull() })`
 */
export function table<Name extends string, D extends Definitions>(
  name: Name,
  columns: D,
  options?: TableOptions<ColumnsOf<D, Name>>,
): Table<D, Name>
export function table(
  name: string,
  definitions: Definitions = {},
  options: TableOptions<never> = {},
): unknown {
  const { schema, constraints, casing, ...settings } = checkTableOptions(options)
  const nameOf = (key: string): string => (casing ? snakeCase(key) : key)
  const columns: TableColumn[] = []
  const spec: TableSpec = {
    ...settings,
    name: checkName(name, "A table's name"),
    schema: schema === undefined ? undefined : checkName(schema, "A schema's name"),
    columns,
    fields: () => node.fields,
    constraints: () => constraints?.(made.c as never) ?? NONE,
  }
  const node: SourceNode = sourceNode(name, { kind: 'table', spec }, (add) => {
    function declare(key: string, definition: unknown, prefix: string, path = key): ColumnNode {
      if (!(definition instanceof ColumnDefinition)) {
        refuseOtherCopy(definition)
        throw badQuery(`The column "${path}" of "${name}" must come from col, as in col.text()`)
      }
      const declared = {
        name: checkName(prefix + (definition.spec.name ?? nameOf(key)), "A column's name"),
        spec: definition.spec,
      }
      if (columns.some((other) => other.name.toLowerCase() === declared.name.toLowerCase())) {
        throw badQuery(`"${name}" has two columns called "${declared.name}"`)
      }
      columns.push(declared)
      return add(path, declared.name, definition.spec.type, declared)
    }
    return Object.entries(definitions).map(
      ([key, definition]): [string, ColumnNode | ObjectNode] => {
        if (!(definition instanceof EmbeddedDefinition)) return [key, declare(key, definition, '')]
        const prefix = definition.prefix ?? `${nameOf(key)}_`
        const fields = Object.entries(definition.columns).map(
          ([field, inner]) => [field, declare(field, inner, prefix, `${key}.${field}`)] as const,
        )
        return [key, { kind: 'object', type: undefined, fields: new Map(fields) }]
      },
    )
  })
  const made: Table<Definitions, string> = new Table(node)
  return made
}
