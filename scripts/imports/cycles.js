// A graph maps each node to the set of nodes that it depends on.

/** Some cycles of the graph, each as a path that ends where it starts; none only if it has none. */
export function findCycles(graph) {
  const cycles = []
  const done = new Set()
  function visit(node, trail) {
    if (trail.includes(node)) cycles.push([...trail.slice(trail.indexOf(node)), node])
    if (trail.includes(node) || done.has(node)) return
    for (const target of graph.get(node) ?? []) visit(target, [...trail, node])
    done.add(node)
  }
  for (const node of graph.keys()) visit(node, [])
  return cycles
}

/** The graph between the folders that `pattern` picks out of the files' paths. */
export function folderGraph(files, pattern) {
  const folders = new Map()
  for (const [file, targets] of files) {
    const [folder] = pattern.exec(file) ?? []
    if (folder === undefined) continue
    if (!folders.has(folder)) folders.set(folder, new Set())
    for (const target of targets) {
      const [other = folder] = pattern.exec(target) ?? []
      if (other !== folder) folders.get(folder).add(other)
    }
  }
  return folders
}
