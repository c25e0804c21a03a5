import type { ColumnType } from '../column-type.js'

/** One key of a result object, and which of the statement's columns make its value. */
export type ShapeField =
  | { readonly kind: 'column'; readonly key: string; readonly index: number }
  | {
      readonly kind: 'object'
      readonly key: string
      readonly fields: readonly ShapeField[]
      /** The object is `null` when all of these columns are. Absent: it is never `null`. */
      readonly nullWhen?: readonly number[]
    }
  // The column is JSON: an array of rows, each an array of `shape`'s columns in their nested form.
  // If its type is bytes, it is in the driver's own binary form instead.
  | {
      readonly kind: 'rows'
      readonly key: string
      readonly index: number
      readonly shape: RowShape
    }

/** How a built query's columns become a row. It goes by position, so aliases never matter. */
export interface RowShape {
  /** Each column's declared type. Without one, the type that the server reports decides. */
  readonly types: readonly (ColumnType | undefined)[]
  readonly fields: readonly ShapeField[]
  /** Child rows of which there is at most one: they are read as that row, or as `null`. */
  readonly single?: true
  /** For SQL that was described ahead of time: wraps the mapper in checks, which throw `BAD_ROW`. */
  readonly checked?: (map: RowMapper, columnNames: readonly string[]) => RowMapper
}

/** Makes one row from decoded values. It keeps no hold on `values`, which drivers reuse. */
export type RowMapper = (values: readonly unknown[]) => unknown

/**
 * Tells a driver how to read a result. Its identity is stable for a statement that runs again, so
 * a driver keeps its decoders and the mapper for as long as the reader and the columns stay the same.
 */
export interface RowReader {
  /** The declared types by position; empty for raw SQL. */
  readonly types: readonly (ColumnType | undefined)[]
  /** Throws `BAD_QUERY` when two columns would take one key. */
  mapper(columnNames: readonly string[]): RowMapper
}
