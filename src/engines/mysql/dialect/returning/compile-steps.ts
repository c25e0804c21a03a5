import type { Root } from '../../../../builder/statement/compile-one.js'
import { NONE, syntax } from '../../../../builder/nodes/constructors.js'
import { TYPES } from '../../../../builder/nodes/value-types.js'
import { SKIPPED } from '../../../../builder/tree/markers.js'
import type {
  ChangeNode,
  InsertNode,
  Projection,
  TableOrigin,
} from '../../../../builder/tree/node.js'
import { deletesAsJoin } from '../../../../builder/render/change.js'
import { maySkipRows } from '../../../../builder/render/insert.js'
import type { Renderer } from '../../../../builder/render/renderer.js'
import { isSameTable } from '../../../../builder/render/source.js'
import { claimOf } from '../../../../builder/render/target.js'
import type { StatementPool } from '../../../../builder/statement/statement-pool.js'
import type { Statement } from '../../../../builder/tree/statement.js'
import type { Steps } from './steps.js'
import { changeSteps } from './change-steps.js'
import { insertSteps } from './insert-steps.js'
import { extended, StepWriter } from './step-writer.js'

type Returning = (InsertNode | ChangeNode) & { readonly returning: Projection }

/** Tells apart statements of the same text whose steps differ. */
const wirings = new WeakMap<Statement, string>()

/** Whether a change has a RETURNING that the engine lacks, and that several statements can stand in for. */
function needsSteps(w: Renderer, node: Root): node is Returning {
  if (node.kind === 'select' || node.kind === 'raw' || !node.returning) return false
  if (node.kind === 'insert') {
    return !w.can('returningInsert') || (node.conflict !== undefined && maySkipRows(node.conflict))
  }
  if (node.kind === 'update') return !w.can('returningUpdate')
  return !w.can('returningDelete') || deletesAsJoin(w, node.table) || !!claimOf(w.scratch(), node)
}

/** A native RETURNING shows its subqueries the table as it was, which a later select cannot. */
function checkReturning(w: Renderer, { kind, table, returning }: Returning): void {
  const around = w.scratch()
  around.scope.push(table)
  const { tables } = around.inspect(returning.items.map(({ node }) => node))
  const { spec } = table.origin as TableOrigin
  if (kind === 'delete' || !tables.some((other) => isSameTable(other, spec))) return
  throw w.unsupported(
    `a subquery on "${spec.name}" in the returning() of a change to it`,
    'select it in the same transaction',
  )
}

function stepsOf(writer: StepWriter, node: Returning): Steps {
  const { returning } = node
  if (node.kind === 'insert' && writer.whole.can('returningInsert')) {
    const skipped = syntax(TYPES.count, [`CAST(COALESCE(${SKIPPED}, 0) AS SIGNED)`], NONE)
    return {
      kind: 'skipping',
      write: writer.step({ ...node, returning: extended(returning, [skipped]) }),
    }
  }
  checkReturning(writer.whole, node)
  return node.kind === 'insert'
    ? insertSteps(writer, node, returning)
    : changeSteps(writer, node, returning)
}

/** See `Dialect.emulateReturning`. */
export function emulateReturning(
  w: Renderer,
  node: Root,
  pool: StatementPool,
): Statement | undefined {
  if (!needsSteps(w, node)) return undefined
  const { returning } = node
  const writer = new StepWriter(w)
  const steps = stepsOf(writer, node)
  const statement: Statement = {
    sql: writer.texts.join(';\n'),
    slots: w.slots,
    shape: returning.shape,
    warnings: w.warnings,
    sizedByParams: w.sizedByParams,
    effect: 'write',
    operation: node.kind === 'insert' && node.replace ? 'REPLACE' : node.kind.toUpperCase(),
    commitsImplicitly: false,
    steps,
  }
  const wiring = JSON.stringify(writer.wiring)
  const kept = pool.find(statement)
  if (kept && wirings.get(kept) === wiring) return kept
  wirings.set(statement, wiring)
  return pool.keep(statement)
}
