import { NONE } from '../../../../builder/nodes/constructors.js'
import { cast } from '../../../../builder/nodes/operations.js'
import { numberClass } from '../../../../builder/nodes/value-types.js'
import type {
  ChangeNode,
  ColumnNode,
  Expression,
  Projection,
  SelectNode,
} from '../../../../builder/tree/node.js'
import { primaryKeyOf } from '../../../../builder/nodes/declared-keys.js'
import { flatProjection, selectOf } from '../../../../builder/nodes/projection.js'
import { checkChange, deletesAsJoin, joinsAsExists } from '../../../../builder/render/change.js'
import { allOf, byPrimaryKey, claimOf } from '../../../../builder/render/target.js'
import type { Writer } from '../../../../builder/render/writer.js'
import type { ChangeSteps } from './steps.js'
import { exactly, extended, FOR_UPDATE, locksKey, type StepWriter } from './step-writer.js'

// An update or a delete with RETURNING: lock the rows, change them by their keys, and read them.

/** A writer that has written `nodes` in the change's scope, and so knows what they read. */
function inspect(w: Writer, { table, joins }: ChangeNode, nodes: readonly Expression[]): Writer {
  const around = w.scratch()
  around.scope.push(table, ...joins.map(({ source }) => source))
  return around.inspect(nodes)
}

function readsJoined({ reads = new Set() }: Writer, { joins }: ChangeNode): boolean {
  return [...reads].some((column) =>
    joins.some(({ source }) => source.name === column.source?.name),
  )
}

/** The key that each row will have, if the update sets any part of it. */
function newKey(w: Writer, node: ChangeNode, key: readonly ColumnNode[]): Expression[] {
  const values = key.map((part) => node.set.find(({ column }) => column.name === part.name)?.value)
  if (!values.some(Boolean)) return []
  return key.map((column, i) => {
    const value = values[i] ?? column
    const facts = inspect(w, node, [value])
    if (facts.varies || facts.opaque || readsJoined(facts, node)) {
      throw w.unsupported(
        `returning() from an update whose new "${column.key}" cannot be known beforehand`,
        'pass the new key as a value',
      )
    }
    const isRounded = column.type && numberClass(column.type) && value.kind !== 'bound'
    return exactly(isRounded ? cast(value, column.type) : value, column.type)
  })
}

/** The select of `list` that locks the rows which the change is for. */
function lockRows(w: Writer, given: ChangeNode, list: Projection): SelectNode {
  const claim = claimOf(w, given)
  const node = claim?.change ?? given
  const { table, where, orderBy, limit } = node.joins.length > 0 ? joinsAsExists(node) : node
  const rows = claim
    ? selectOf(list, claim.source, [{ type: 'straight', source: table, on: undefined }])
    : selectOf(list, table)
  return { ...rows, where, orderBy, limit, lock: FOR_UPDATE }
}

/** The steps of an update or a delete. */
export function changeSteps(
  steps: StepWriter,
  node: ChangeNode,
  returning: Projection,
): ChangeSteps {
  const w = steps.whole
  const { kind, table, set } = node
  checkChange(w, node)
  const key = primaryKeyOf(table)
  if (key.length === 0 || node.portion) {
    const what = node.portion
      ? 'with forPortionOf()'
      : `of "${table.name}", which declares no primary key`
    const cure = `${node.portion ? '' : 'declare one, or '}select the rows in the same transaction`
    throw w.unsupported(`returning() from this ${kind} ${what}`, cure)
  }
  const keys = [...key.map((column) => exactly(column)), ...newKey(w, node, key)]
  const picked = kind === 'delete' ? extended(returning, keys) : flatProjection(keys)
  // The subqueries of a change see the latest rows, where those of a select would see its snapshot.
  const pick = steps.step(lockRows(w, node, picked), { strength: 'SHARE', wait: '' })

  const facts = inspect(
    w,
    node,
    set.map(({ value }) => value),
  )
  // The condition may not hold a second time, so it is repeated only to tell which joined row is meant.
  const joins = readsJoined(facts, node) || facts.opaque ? node.joins : NONE
  // A unique key or a foreign key may need the order, which the form for several tables cannot take.
  const isOrdered = node.orderBy.length > 0 && !(kind === 'delete' && deletesAsJoin(w, table))
  const write = steps.keyed({
    ...node,
    table: kind === 'delete' && isOrdered ? table : byPrimaryKey(table),
    joins,
    where: allOf([locksKey(table, key), joins.length > 0 ? node.where : undefined]),
    orderBy: isOrdered ? node.orderBy : NONE,
    limit: undefined,
    returning: undefined,
  })
  const divisible =
    joins.length === 0 && !facts.varies && !facts.opaque && facts.tables.length === 0
  if (kind === 'delete') return { kind, pick, keyWidth: key.length, write, divisible }
  // A row that the update leaves as it was is not rewritten, so the snapshot may hold an older one.
  const read = steps.read(byPrimaryKey(table), key, { returning, lock: FOR_UPDATE })
  return {
    kind,
    pick,
    keyWidth: key.length,
    write,
    divisible,
    lookup: steps.lookup(table, key, read),
  }
}
