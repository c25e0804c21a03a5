import { badQuery } from '../../builder/nodes/constructors.js'
import { columnOf } from '../../builder/queries/inline.js'
import type { Query } from '../../builder/tree/query.js'
import type { Operand } from '../../builder/tree/types.js'
import { COLUMN_ASPECTS, writeAlterColumn } from './alter-column.js'
import {
  writeAddColumn,
  writeAddConstraints,
  writeDropColumn,
  writeDropConstraint,
  writeRenameColumn,
  writeRenameTable,
} from './alter-table.js'
import { writeTableComment } from './comments.js'
import type { ConstraintKind, TableConstraint } from '../model/constraints.js'
import { enumWith, writeAddColumnLabel, writeRenameColumnLabel } from './enum-labels.js'
import { checkOptions } from '../../builder/tree/known-options.js'
import { schemaQuery } from './schema-query.js'
import type { Script } from './script.js'
import { readConstraints, tableOf } from '../model/declaration.js'
import type { TableColumn, TableSpec } from '../../builder/tree/table-spec.js'

/** Any table made by `table()`. */
export interface SomeTable {
  drop(): Query<never>
}

const CONSTRAINT_KINDS: readonly unknown[] = [
  'primaryKey',
  'unique',
  'check',
  'foreignKey',
  'exclude',
]

function alter(
  caller: string,
  table: SomeTable,
  change: (script: Script, spec: TableSpec) => void,
): Query<never> {
  const spec = tableOf(caller, table)
  return schemaQuery((script) => change(script, spec))
}

function declaredColumn(
  caller: string,
  column: Operand,
): { table: TableSpec; column: TableColumn } {
  const found = columnOf(column)
  if (found) return found
  throw badQuery(`${caller} takes a declared column, such as person.c.email`)
}

/** The part of `ddl` that changes a table that exists. */
export const alterations = {
  /** A query that gives `table` the name `to`. It stays in its schema. */
  renameTable: (table: SomeTable, to: string): Query<never> =>
    alter('renameTable()', table, (script, spec) => writeRenameTable(script, spec, to)),

  /** A query that sets the comment of `table` to the declared one, or removes it if there is none. */
  setComment(table: SomeTable): Query<never> {
    return alter('setComment()', table, writeTableComment)
  },

  /**
   * A query that adds a declared `column` to its table.
   *
   * @example `ddl.addColumn(person.c.email)`
   */
  addColumn(column: Operand): Query<never> {
    const found = declaredColumn('addColumn()', column)
    return schemaQuery((script) => writeAddColumn(script, found.table, found.column))
  },

  /**
   * A query that brings the type, collation, nullability, default, identity and comment of `column`
   * to what is declared. It fails if the type would cut or round a stored value. Not on SQLite.
   * With `options.sameType`, PostgreSQL does not check or touch the type, which a view would block.
   *
   * @example `ddl.alterColumn(person.c.name)`
   */
  alterColumn(column: Operand, options: { readonly sameType?: boolean } = {}): Query<never> {
    const { sameType } = checkOptions('alterColumn()', options, ['sameType'])
    const found = declaredColumn('alterColumn()', column)
    if (found.column.spec.generated) {
      throw badQuery(`${found.column.name} is generated: drop it and add it again`)
    }
    return schemaQuery((script) => {
      const keepsType = sameType && script.engine.can.has('alterColumnInParts')
      const aspects = COLUMN_ASPECTS.filter((aspect) => !keepsType || aspect !== 'type')
      writeAlterColumn(script, found.table, found.column, aspects)
    })
  },

  /** A query that drops the column `name` of `table`, and its data. */
  dropColumn: (table: SomeTable, name: string): Query<never> =>
    alter('dropColumn()', table, (script, spec) => writeDropColumn(script, spec, name)),

  /** A query that gives the column `from` of `table` the name `to`. */
  renameColumn: (table: SomeTable, from: string, to: string): Query<never> =>
    alter('renameColumn()', table, (script, spec) => writeRenameColumn(script, spec, from, to)),

  /**
   * A query that adds `constraint`, written as in `constraints`, to `table`. It fails if a stored
   * row breaks it. On SQLite, only an index.
   *
   * @example `ddl.addConstraint(person, { check: person.c.age.gte(0), name: 'age_is_real' })`
   */
  addConstraint(table: SomeTable, constraint: TableConstraint): Query<never> {
    const spec = tableOf('addConstraint()', table)
    const added = readConstraints(spec, [constraint])
    return schemaQuery((script) => writeAddConstraints(script, spec, added))
  },

  /**
   * A query that drops the constraint `name`, of that `kind`, from `table`. A primary key needs no
   * name. Not on SQLite.
   *
   * @example `ddl.dropConstraint(person, 'check', 'age_is_real')`
   */
  dropConstraint(table: SomeTable, kind: ConstraintKind, name?: string): Query<never> {
    const spec = tableOf('dropConstraint()', table)
    if (!CONSTRAINT_KINDS.includes(kind) || (name === undefined && kind !== 'primaryKey')) {
      throw badQuery(
        `dropConstraint() takes a table, one of ${CONSTRAINT_KINDS.join(', ')}, and a name`,
      )
    }
    return schemaQuery((script) => writeDropConstraint(script, spec, kind, name))
  },

  /**
   * A query that adds `label` to the enum of `column`, in the place where it is declared. Run it for
   * each column of that enum. Not on SQLite.
   */
  addEnumLabel(column: Operand, label: string): Query<never> {
    const found = declaredColumn('addEnumLabel()', column)
    enumWith('addEnumLabel()', found.column, label)
    return schemaQuery((script) => writeAddColumnLabel(script, found.table, found.column, label))
  },

  /**
   * A query that renames the label `from` of the enum of `column` to the declared label `to`, in
   * the rows too. Run it for each column of that enum. Not on SQLite.
   */
  renameEnumLabel(column: Operand, from: string, to: string): Query<never> {
    const found = declaredColumn('renameEnumLabel()', column)
    if (enumWith('renameEnumLabel()', found.column, to).labels.includes(from)) {
      throw badQuery(
        'renameEnumLabel() takes the old label first, which must no longer be declared',
      )
    }
    return schemaQuery((script) =>
      writeRenameColumnLabel(script, found.table, found.column, { from, to }),
    )
  },
}
