// Small readers of the parser's tree, in which each node is an object with one key: its kind.
import type { Node } from 'libpg-query'

/** The names in a list, such as the parts of `a.b`. A `*` is `undefined`. */
export function namesOf(nodes: readonly Node[] = []): (string | undefined)[] {
  return nodes.map((node) => ('String' in node ? node.String.sval : undefined))
}

/** The members of a list. */
export function itemsOf(node: Node | undefined): Node[] {
  return node && 'List' in node ? (node.List.items ?? []) : []
}

/** The name of a function, operator or type. One in a schema of the user's keeps its dot, and so matches no rule. */
export function builtInName(nodes: readonly Node[] | undefined): string {
  return namesOf(nodes)
    .join('.')
    .replace(/^pg_catalog\./, '')
}

/** Calls `visit` for each node within `tree`, and looks inside those for which it gives true. */
export function walk(tree: unknown, visit: (node: Node) => boolean): void {
  if (typeof tree !== 'object' || tree === null) return
  const [key = ''] = Object.keys(tree)
  if (/^[A-Z]/.test(key) && !visit(tree as Node)) return
  for (const child of Object.values(tree)) walk(child, visit)
}
