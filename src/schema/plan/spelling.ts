import { schemaToolsFor } from '../../engines/schema-tools.js'
import type { Comparison, Rename } from '../compare/differences.js'
import { same, type Renames } from './renames.js'

/**
 * Where the engine ignores case, a name may be declared in another spelling than it is found in.
 * These renames, for which no SQL is written, give the found names the declared spelling.
 */
export function respellings(
  { declared, found, differences }: Comparison,
  renames: Renames,
): Rename[] {
  if (!schemaToolsFor(found.engine).compare.ignoresCase) return []
  const missing = new Set(
    differences.flatMap((each) => (each.state === 'missing' ? each.declared : [])),
  )
  const alike = (a: string, b: string): boolean => a.toLowerCase() === b.toLowerCase()
  return found.tables.flatMap((table) => {
    const renamed = renames.newName(table)
    const wanted =
      declared.tables.find((each) => same(each, renamed)) ??
      declared.tables.find(
        (each) =>
          !missing.has(each) && each.schema === table.schema && alike(each.name, table.name),
      )
    if (!wanted || (!same(wanted, renamed) && found.tables.some((each) => same(each, wanted)))) {
      return []
    }
    const columns = table.columns.flatMap(({ name: column }) => {
      const to = wanted.columns.find(({ name }) => alike(name, column))?.name
      return to === undefined || to === column ? [] : { table, column, to }
    })
    return [...(same(wanted, renamed) ? [] : [{ table, to: wanted.name }]), ...columns]
  })
}
