// A change returns rows as they are stored, and a trigger may have had its say in that. So only the
// table's own constraints count for them, and not what the statement writes or its WHERE asks.
import type { DeleteStmt, InsertStmt, MergeStmt, Node, RangeVar, UpdateStmt } from 'libpg-query'
import { evaluate, visit } from './expressions.js'
import { readFrom, sourceOf } from './from.js'
import {
  lookUp,
  nested,
  NO_FROM,
  pad,
  type Column,
  type From,
  type Rows,
  type Scope,
} from './scope.js'
import { applyWhere, readOutputs, withCtes } from './select.js'
import { itemsOf, namesOf } from './tree.js'
import { expect, Unreadable, type Value } from './value.js'

/** Reads an INSERT. */
export function readInsert(insert: InsertStmt, outer: Scope): Rows {
  const { relation, cols, selectStmt, onConflictClause: conflict } = insert
  const scope = nested(withCtes(insert.withClause, outer))
  const from = targetOf(relation, scope)
  const columns = listed(cols, from)
  const lists =
    selectStmt && 'SelectStmt' in selectStmt ? selectStmt.SelectStmt.valuesLists : undefined
  for (const list of lists ?? []) {
    itemsOf(list).forEach((node, at) => store(evaluate(node, scope), columns[at]))
  }
  if (selectStmt && !lists) {
    scope.context
      .query(selectStmt, scope)
      .columns.forEach(({ value }, at) => store(value, columns[at]))
  }
  const excluded = targetOf({ ...relation, alias: { aliasname: 'excluded' } }, scope)
  const upsert = { ...scope, from: { ...from, sources: [...from.sources, ...excluded.sources] } }
  assign(conflict?.targetList, from, upsert)
  visit([conflict?.infer, conflict?.whereClause], upsert)
  return { columns: readOutputs(insert.returningClause?.exprs, { ...scope, from }) }
}

/** Reads an UPDATE or a DELETE. */
export function readChange(change: UpdateStmt & DeleteStmt, outer: Scope): Rows {
  const empty = nested(withCtes(change.withClause, outer))
  const target = targetOf(change.relation, empty)
  const others = readFrom(change.fromClause ?? change.usingClause, empty)
  const joined = (first: From): Scope => ({
    ...empty,
    from: {
      sources: [...first.sources, ...others.sources],
      columns: [...first.columns, ...others.columns],
    },
  })
  assign(change.targetList, target, joined(target))
  applyWhere(change.whereClause, joined(target))
  return {
    columns: readOutputs(change.returningClause?.exprs, joined(targetOf(change.relation, empty))),
  }
}

/** Reads a MERGE. */
export function readMerge(merge: MergeStmt, outer: Scope): Rows {
  const empty = nested(withCtes(merge.withClause, outer))
  const target = targetOf(merge.relation, empty)
  const source = readFrom(merge.sourceRelation && [merge.sourceRelation], empty)
  const from = {
    sources: [...source.sources, ...target.sources],
    columns: [...source.columns, ...target.columns],
  }
  const scope = { ...empty, from }
  visit(merge.joinCondition, scope)
  for (const node of merge.mergeWhenClauses ?? []) {
    const { matchKind, condition, targetList, values } =
      'MergeWhenClause' in node ? node.MergeWhenClause : {}
    if (matchKind === 'MERGE_WHEN_NOT_MATCHED_BY_SOURCE') pad(source)
    visit(condition, scope)
    if (values) {
      values.forEach((each, at) => store(evaluate(each, scope), listed(targetList, target)[at]))
    } else assign(targetList, target, scope)
  }
  return { columns: readOutputs(merge.returningClause?.exprs, scope) }
}

/** A change of several tables is respelt with them all in FROM, and `-` as its own. */
function targetOf(relation: RangeVar | undefined, { context }: Scope): From {
  if (!relation) throw new Unreadable()
  if (context.semantics.respell && relation.relname === '-') return NO_FROM
  return sourceOf(context.relation(relation, true)?.columns, relation.relname, relation.alias)
}

function listed(names: readonly Node[] | undefined, { columns }: From): (Column | undefined)[] {
  if (!names) return columns.filter(({ hidden }) => !hidden)
  return names.map((node) => {
    const { name, indirection } = 'ResTarget' in node ? node.ResTarget : {}
    return indirection ? undefined : columns.find((column) => column.name === name)
  })
}

function assign(assignments: readonly Node[] = [], target: From, scope: Scope): void {
  for (const node of assignments) {
    const { name, indirection, val } = 'ResTarget' in node ? node.ResTarget : {}
    const { source, colno = 0 } = val && 'MultiAssignRef' in val ? val.MultiAssignRef : {}
    const given = source && 'RowExpr' in source ? source.RowExpr.args?.[colno - 1] : (source ?? val)
    // Some engines let a table's name stand before the column's.
    const qualified =
      scope.context.semantics.respell && lookUp([name, ...namesOf(indirection)], scope)?.column
    store(evaluate(given, scope), listed([node], target)[0] ?? (qualified || undefined))
  }
}

function store(value: Value, column: Column | undefined): void {
  expect(value, column?.value.type)
  if (value.param && column && !column.value.notNull) value.param.nulls ??= 'stored'
}
