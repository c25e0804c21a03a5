import type { ColumnNode, Expression, SourceNode } from '../tree/node.js'
import { nodeOf } from '../tree/query.js'
import { badQuery, operation } from './constructors.js'
import { sidesOf } from './operations.js'
import { TYPES } from './value-types.js'

/** A foreign key, as a column's `references()` or a table's `constraints` declare it. */
export interface ForeignKey {
  readonly columns: readonly ColumnNode[]
  /** The columns that they refer to, in the same order. */
  readonly targets: readonly ColumnNode[]
  readonly options: { readonly onDelete?: unknown; readonly onUpdate?: unknown }
}

function columnsIn(declared: unknown): ColumnNode[] {
  const given: unknown = typeof declared === 'function' ? (declared as () => unknown)() : declared
  return [given].flat().flatMap((each) => {
    const node = nodeOf(each)
    return node?.kind === 'column' && node.source?.origin.kind === 'table' ? [node] : []
  })
}

/** The columns of `source` that have the names of `columns`, which may be those of another alias. */
function namesakes(source: SourceNode, columns: readonly ColumnNode[]): ColumnNode[] {
  return columns.flatMap(({ name }) => source.columns.find((own) => own.name === name) ?? [])
}

/**
 * The foreign keys of a table. With `skipsLater`, one is left out if the table that it refers to has
 * not been declared yet.
 */
export function foreignKeysOf(table: SourceNode, skipsLater = false): ForeignKey[] {
  if (table.origin.kind !== 'table') return []
  const key = (columns: ColumnNode[], target: unknown, options: object): ForeignKey[] => {
    try {
      const targets = columnsIn(target)
      return targets.length > 0 && targets.length === columns.length
        ? [{ columns, targets, options }]
        : []
    } catch (error) {
      // That is how reading a constant before its declaration fails, or in CommonJS an export.
      if (skipsLater && (error instanceof ReferenceError || error instanceof TypeError)) return []
      throw error
    }
  }
  const ofColumns = table.columns.flatMap((column) => {
    const references = column.declared?.spec.references
    return references ? key([column], references.target, references) : []
  })
  const ofTable = table.origin.spec.constraints().flatMap((entry) => {
    const { foreignKey, references } = Object(entry) as Record<string, unknown>
    return foreignKey
      ? key(namesakes(table, columnsIn(foreignKey)), references, entry as object)
      : []
  })
  return [...ofColumns, ...ofTable]
}

/** The pairs of columns that must be equal, for each key by which `from` refers to `to`. */
function linksBetween(from: SourceNode, to: SourceNode): (readonly [ColumnNode, ColumnNode])[][] {
  if (to.origin.kind !== 'table') return []
  const { name, schema } = to.origin.spec
  return foreignKeysOf(from, true).flatMap(({ columns, targets }) => {
    const origin = targets[0]?.source?.origin
    const isTarget =
      origin?.kind === 'table' && origin.spec.name === name && origin.spec.schema === schema
    const theirs = isTarget ? namesakes(to, targets) : []
    if (theirs.length !== columns.length) return []
    return [columns.map((column, i) => [column, theirs[i] as ColumnNode] as const)]
  })
}

/** The condition of the one foreign key, in either direction, between `source` and any of `others`. */
export function relation(
  source: SourceNode,
  others: readonly SourceNode[],
  caller: string,
): Expression {
  const shown = ({ source: own, key }: ColumnNode): string => `${own?.name}.c.${key}`
  // A key that is declared twice is still one key.
  const links = new Map(
    others
      .flatMap((other) => [...linksBetween(source, other), ...linksBetween(other, source)])
      .map((pairs) => [pairs.map(([a, b]) => `${shown(a)}.eq(${shown(b)})`).join(' and '), pairs]),
  )
  const [pairs, another] = links.values()
  if (pairs && !another) {
    const args = pairs.map((pair) => operation('eq', TYPES.boolean, sidesOf(pair)))
    return { kind: 'and', type: TYPES.boolean, args }
  }
  const between = `between "${source.name}" and ${others.map(({ name }) => `"${name}"`).join(' or ')}`
  throw badQuery(
    pairs
      ? `${caller} found ${links.size} foreign keys ${between}. Write the condition of the one that is meant: ${[...links.keys()].join('; ')}`
      : `${caller} found no foreign key ${between}: declare it with references(), join the junction table between them first, or write the condition`,
  )
}
