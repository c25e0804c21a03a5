import type { ColumnType } from '../../codecs/column-type.js'
import { DbError } from '../../errors.js'
import type { ChangeNode, InsertNode, RawNode, SelectNode } from '../tree/node.js'
import { UNDECLARED } from '../nodes/projection.js'
import { rawInsertShape } from './raw-insert.js'
import { refuseQuotedValues, slotsAloneInLists } from './raw-slots.js'
import { changeShape, insertShape } from '../render/bulk-shape.js'
import { writeInsert } from '../render/insert.js'
import type { InsertText } from '../render/insert.js'
import { Renderer } from '../render/renderer.js'
import { writeFragment } from '../render/terms.js'
import { classify } from '../../sql/classify.js'
import type { Signature, StatementPool } from './statement-pool.js'
import type { Statement, TimestampUses } from '../tree/statement.js'

/** A tree that is written as one statement. */
export type Root = SelectNode | InsertNode | ChangeNode | RawNode

function identityOf({ table, rows, columns }: InsertNode): ColumnType | undefined {
  const identity =
    rows.length === 1 ? table.columns.find((column) => column.declared?.spec.identity) : undefined
  return identity && !columns.includes(identity) ? identity.type : undefined
}

/** The facts that follow from a statement's SQL, and so are worked out once. */
function describe(
  w: Renderer,
  node: Root,
  signature: Signature,
  text: InsertText | undefined,
): Statement {
  const hasRawText = node.kind === 'raw' || w.opaque
  if (hasRawText) refuseQuotedValues(signature, w.dialect)
  const aloneInLists = hasRawText ? slotsAloneInLists(signature, w.dialect) : undefined
  if (node.kind === 'raw') {
    const bulk = rawInsertShape(signature, w.dialect)
    return { ...signature, ...classify(signature.sql, w.dialect), aloneInLists, bulk }
  }
  const writes = w.writes || (w.opaque && classify(signature.sql, w.dialect).effect !== 'read')
  const insert = node.kind === 'insert' ? node : undefined
  return {
    ...signature,
    effect: writes ? 'write' : 'read',
    operation: insert?.replace ? 'REPLACE' : node.kind.toUpperCase(),
    commitsImplicitly: false,
    aloneInLists,
    bulk:
      node.kind === 'select'
        ? undefined
        : node.kind === 'insert'
          ? text && insertShape(w, node, text)
          : changeShape(w, node),
    onConflict: insert?.conflict && (insert.conflict.set.length > 0 ? 'update' : 'nothing'),
  }
}

function tooManyValues({ slots, dialect }: Renderer, node: Root): DbError {
  const cure =
    node.kind === 'insert'
      ? 'use insertMany() with executeMany()'
      : 'run it for parts of the list, or load the list into a temporary table with executeMany()'
  const problem = `The query has ${slots.length} values, but ${dialect.name} takes at most ${dialect.maxParameters}`
  return new DbError('LIMIT_EXCEEDED', `${problem}: ${cure}`)
}

function write(w: Renderer, node: Root): { sql: string; text: InsertText | undefined } {
  // Nothing may be put before the user's own text.
  if (node.kind === 'raw') w.withless = true
  else if (node.kind === 'insert') w.withless = !w.can('ctesOnInserts')
  else if (node.kind !== 'select') w.withless = !w.can('ctesOnChanges')
  let text: InsertText | undefined
  let sql
  if (node.kind === 'insert') {
    text = writeInsert(w, node)
    sql = text.head + text.row + text.tail
  } else sql = node.kind === 'raw' ? writeFragment(w, node) : w.query(node)
  sql = w.complete(sql)
  return { sql: w.dialect.finish?.(sql) ?? sql, text }
}

function timestampUses(
  { timestamps, dialect, params }: Renderer,
  node: Root,
): TimestampUses | undefined {
  if (!timestamps) return undefined
  const tolerant = new Renderer(dialect, params)
  tolerant.isTolerant = true
  return { columns: [...timestamps.values()], tolerantSql: write(tolerant, node).sql }
}

/** Writes one statement, whose values are then in `w`. It is taken from `pool`, or kept there. */
export function compileOne(w: Renderer, node: Root, pool?: StatementPool): Statement {
  const { dialect } = w
  const { sql, text } = write(w, node)
  if (w.slots.length > dialect.maxParameters) throw tooManyValues(w, node)

  const list =
    node.kind === 'select' ? node.projection : node.kind === 'raw' ? undefined : node.returning
  const signature: Signature = {
    sql,
    slots: w.slots,
    shape: list === UNDECLARED ? undefined : list?.shape,
    identity: node.kind === 'insert' ? identityOf(node) : undefined,
    warnings: w.warnings,
    slowPaths: w.slowPaths,
    sizedByParams: w.sizedByParams,
    timestamps: timestampUses(w, node),
  }
  if (!pool) return describe(w, node, signature, text)
  return pool.find(signature) ?? pool.keep(describe(w, node, signature, text))
}
