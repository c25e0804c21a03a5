import { groupBy } from '../inspect/group-by.js'
import {
  nameKey,
  type Catalog,
  type DefinedObject,
  type OtherObject,
} from '../model/description.js'
import type { Context } from './context.js'
import type { Declared, Difference } from './differences.js'
import { unlike } from './equivalence.js'
import { DbError } from '../../errors.js'

function isDefined(object: OtherObject): object is DefinedObject {
  return object.definition !== undefined
}

/** The sequences that columns draw from, which a catalogue lists only with those columns. */
function sequencesOfColumns({ tables }: Catalog): DefinedObject[] {
  return tables.flatMap(({ columns }) =>
    columns.flatMap(({ sequence }) => {
      if (!sequence) return []
      const { schema, name, ...settings } = sequence
      return { kind: 'sequence', schema, name, definition: { kind: 'sequence', ...settings } }
    }),
  )
}

async function isSame(
  context: Context,
  declared: DefinedObject,
  found: OtherObject,
): Promise<boolean> {
  if (!context.sameName(declared.name, found.name)) return false
  // A database has an extension once, whichever schema holds it.
  if (declared.kind === 'extension') return true
  const table = declared.table === undefined ? undefined : { ...declared, name: declared.table }
  const home = table && context.table(table)
  const homes = home ? [home] : context.candidates(declared)
  if (!homes.some(({ schema }) => schema === found.schema)) return false
  const rules = context.rules.objects
  if (rules?.isSame && isDefined(found)) return rules.isSame(context, declared, found)
  return !table || context.reaches(table, { schema: found.schema, name: found.table ?? '' })
}

/** How extensions, sequences, routines, triggers and policies differ from their declarations. */
export async function compareObjects(context: Context, all: Declared): Promise<Difference[]> {
  const { catalog, rules } = context
  const keyOf = ({ kind, name }: OtherObject): string => `${kind} ${name.toLowerCase()}`
  // One that can be declared comes before an overload that cannot.
  const candidates = groupBy(
    [...catalog.others, ...sequencesOfColumns(catalog)].sort(
      (a, b) => Number(isDefined(b)) - Number(isDefined(a)),
    ),
    keyOf,
  )
  const matched = new Set<OtherObject>()
  const differences: Difference[] = []
  for (const declared of all.others) {
    let found: OtherObject | undefined
    for (const each of candidates.get(keyOf(declared)) ?? []) {
      const isFree = isDefined(each) || !matched.has(each)
      if (!found && isFree && (await isSame(context, declared, each))) found = each
    }
    if (!found?.definition && catalog.hiddenKinds?.includes(declared.kind)) {
      context.hidden.push(declared)
      continue
    }
    if (!found) {
      differences.push({ object: 'other', state: 'missing', declared })
      continue
    }
    const what = `${declared.kind} ${declared.name}`
    if (matched.has(found)) throw new DbError('BAD_CONFIG', `The ${what} is declared twice.`)
    matched.add(found)
    if (!isDefined(found)) {
      const reason = found.reason ?? 'the server does not show its definition'
      const message = `The ${what} cannot be compared with its declaration: ${reason}.`
      throw new DbError(
        'UNSUPPORTED',
        `${message} Remove the declaration, or drop the ${found.kind}.`,
      )
    }
    const change = unlike((await rules.objects?.compare(context, declared, found)) ?? {})
    if (change) differences.push({ object: 'other', ...change, declared, found })
  }
  const drawnFrom = new Set(
    all.tables
      .flatMap(({ columns }) => columns.flatMap(({ sequence }) => sequence ?? []))
      .flatMap((sequence) => context.candidates(sequence).map(nameKey)),
  )
  for (const found of catalog.others) {
    if (matched.has(found) || !isDefined(found)) continue
    if (found.kind === 'sequence' && drawnFrom.has(nameKey(found))) continue
    differences.push({ object: 'other', state: 'undeclared', found })
  }
  return differences
}
