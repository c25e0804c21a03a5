import type { PullRules } from '../../../../schema/pull/rules.js'
import { PostgresTypes } from './types.js'

/** How declarations are written for a PostgreSQL database. */
export const postgresPull: PullRules = {
  chooseTypes(_session, _tables, { catalog, variables }) {
    const named = new PostgresTypes(catalog.types, variables)
    return { of: ({ type }) => named.of(type), named }
  },
  isPortable: ({ columns }) => !columns.some(({ generated }) => generated?.virtual),
  typesAreExact: true,
  usualName: (kind, table, columns) =>
    kind === 'check' ? undefined : [table, ...columns, kind].join('_'),
  commentsOnViews: true,
  foreignTable: 'foreign table',
  whyNoColumns: 'it has no columns',
}
