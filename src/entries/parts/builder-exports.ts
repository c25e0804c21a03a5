// What every entry but the tools' exports. Nothing here needs Node or an engine.

export * from '../../codecs/index.js'
export * from './schema-exports.js'
export { DbError, type DbErrorCode } from '../../errors.js'
export type { Dialect } from '../../builder/dialects/dialect.js'
export { defineDialect, type DialectName } from '../../builder/dialects/index.js'
export type { Aggregate } from '../../builder/expressions/aggregates.js'
export { and, exists, not, or, param, xor } from '../../builder/expressions/conditions.js'
export type { Column, Condition, Expr, Ordering } from '../../builder/expressions/expr.js'
export { fn } from '../../builder/expressions/fn.js'
export { sql, type Fragment } from '../../builder/expressions/sql.js'
export { compile } from '../../builder/compile/inspect.js'
export type { Change } from '../../builder/queries/change.js'
export { cte, select, tableFunction, values } from '../../builder/queries/derived.js'
export { inSchema } from '../../builder/queries/in-schema.js'
export type { Insert, Upsert } from '../../builder/queries/insert.js'
export type { NewRowOf, PrimaryKeyOf, RowOf } from '../../builder/queries/row-types.js'
export type { Select } from '../../builder/queries/select.js'
export type { From, Source } from '../../builder/queries/source.js'
export { table, type Table } from '../../schema/declare/table.js'
export type { Query } from '../../builder/tree/query.js'
export { col } from '../../schema/declare/col.js'
export type {
  ColumnDefinition,
  EmbeddedDefinition,
} from '../../builder/columns/column-definition.js'
export { ddl } from '../../schema/operations/ddl.js'
export type { Param } from '../../builder/tree/types.js'
