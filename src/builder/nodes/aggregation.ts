import type { Node } from '../tree/node.js'

/** Whether an expression aggregates or has a window. */
export function aggregates(node: Node): boolean {
  if (node.kind === 'aggregate') return true
  if (node.kind === 'in') return aggregates(node.left)
  return 'args' in node && node.args.some(aggregates)
}
