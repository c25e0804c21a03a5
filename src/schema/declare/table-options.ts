import { badQuery } from '../../builder/nodes/constructors.js'
import { checkComment } from '../../builder/columns/column-definition.js'
import { checkOptions } from '../../builder/tree/known-options.js'
import type { TableSettings } from '../../builder/tree/table-spec.js'

const KNOWN = [
  'schema',
  'constraints',
  'casing',
  'portable',
  'comment',
  'collation',
  'engine',
  'strict',
  'withoutRowid',
  'unlogged',
  'rowSecurity',
  'with',
  'view',
  'materialized',
  'partitionBy',
  'partitionOf',
]

/** A checked copy of the options of `table()`. */
export function checkTableOptions<Options extends TableSettings & { readonly casing?: string }>(
  given: Options,
): Options {
  const options = checkOptions('table()', given, KNOWN)
  const { casing, comment, view, partitionBy, partitionOf } = options
  if (casing !== undefined && casing !== 'snake_case') {
    throw badQuery("table() takes 'snake_case' for casing")
  }
  if (![undefined, true, false, 'forced'].includes(options.rowSecurity)) {
    throw badQuery("table() takes true, false or 'forced' for rowSecurity")
  }
  if (view !== undefined && options.rowSecurity) {
    throw badQuery('A view has no row security: give it to the tables that the view reads')
  }
  if (comment !== undefined) checkComment(comment)
  if (options.materialized && view === undefined) {
    throw badQuery('A materialized view needs its select: pass it as the view option')
  }
  if (view !== undefined && (partitionBy || partitionOf)) {
    throw badQuery('A view cannot be partitioned, or be a partition')
  }
  if (partitionOf !== undefined) checkOptions('partitionOf', partitionOf, ['table', 'bound'])
  return options
}
