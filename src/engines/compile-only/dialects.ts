import { derive } from '../../builder/dialects/define.js'
import type { Dialect, Feature } from '../../builder/dialects/dialect.js'
import {
  features,
  holes,
  quoteText,
  standard,
  toHex,
  writeLiteral,
} from '../../builder/dialects/standard.js'

// Written from the vendors' manuals, and never run on a server. What has no plain equivalent is
// refused.

function without(...lacking: readonly Feature[]): ReadonlySet<Feature> {
  return features(...[...standard.can].filter((feature) => !lacking.includes(feature)))
}

const NO_BOOLEANS = { true: '1 = 1', false: '1 = 0', xor: '({0} AND NOT {1}) OR (NOT {0} AND {1})' }

/** SQL Server 2022. */
export const sqlserver: Dialect = {
  ...derive(standard, {
    name: 'sqlserver',
    quotes: '[]',
    placeholders: '@name',
    paging: (page) =>
      `${page.ordered ? '' : 'ORDER BY (SELECT NULL) '}${standard.paging({ ...page, offset: page.offset ?? '0' })}`,
  }),
  lexical: { ...standard.lexical, brackets: true, nestedComments: true },
  maxParameters: 2100,
  nullsAreLargest: false,
  predicatesOnly: true,
  can: without('lateral', 'nullsOrder', 'recursiveKeyword', 'rowLocks', 'setOperationsAll'),
  literal(value, type) {
    if (value instanceof Uint8Array) return `0x${toHex(value)}`
    return writeLiteral(
      typeof value === 'boolean' ? Number(value) : value,
      type,
      (text) => `N${quoteText(text)}`,
    )
  },
  forms: {
    ...standard.forms,
    ...NO_BOOLEANS,
    tuple: null,
    distinctTuple: null,
    like: "{0} LIKE REPLACE({1}, '[', '\\[') ESCAPE '\\'",
    ilike: "LOWER({0}) LIKE REPLACE(LOWER({1}), '[', '\\[') ESCAPE '\\'",
    mod: '{0} % NULLIF({1}, 0)',
    ceil: 'CEILING({0})',
    // LEN ignores trailing spaces.
    length: "LEN({0} + 'x') - 1",
    byteLength: 'DATALENGTH({0})',
    concat: (node) => holes(node).join(' + '),
    substring: ({ args }) => `SUBSTRING({0}, {1}, ${args[2] ? '{2}' : '2147483647'})`,
    position: 'CHARINDEX({1}, {0})',
    now: 'SYSUTCDATETIME()',
    extract: ({ detail }) => (detail === 'dayOfWeek' ? null : `DATEPART(${detail}, {0})`),
    daysBetween: 'DATEDIFF(day, {0}, {1})',
  },
}

/** Oracle 19. */
export const oracle: Dialect = {
  ...derive(standard, { name: 'oracle', placeholders: ':name' }),
  transactionalSchema: false,
  predicatesOnly: true,
  can: without(
    'recursiveKeyword',
    'rowLocks',
    'setOperationsAll',
    'valuesColumnNames',
    'defaultInValues',
  ),
  sourceAs: ' ',
  emptyFrom: ' FROM DUAL',
  literal(value, type) {
    if (value instanceof Uint8Array) return `HEXTORAW('${toHex(value)}')`
    const written = standard.literal(typeof value === 'boolean' ? Number(value) : value, type)
    return value instanceof Date ? `TIMESTAMP ${written}` : written
  },
  forms: {
    ...standard.forms,
    ...NO_BOOLEANS,
    distinct: 'DECODE({0}, {1}, 0, 1) = 1',
    notDistinct: 'DECODE({0}, {1}, 0, 1) = 0',
    matches: "REGEXP_LIKE({0}, {1}, 'c')",
    imatches: "REGEXP_LIKE({0}, {1}, 'i')",
    div(node, warn) {
      if (node.type?.kind === 'count' || node.type?.kind === 'bigint') {
        return 'TRUNC({0} / NULLIF({1}, 0))'
      }
      const { div } = standard.forms
      return typeof div === 'function' ? div(node, warn) : div
    },
    length: 'LENGTH({0})',
    byteLength: null,
    distinctTuple: null,
    // `||` takes null for the empty string.
    concat: (node) =>
      `CASE WHEN ${holes(node).join(' IS NOT NULL AND ')} IS NOT NULL THEN ${holes(node).join(' || ')} END`,
    substring: 'SUBSTR({*})',
    position: 'INSTR({0}, {1})',
    now: 'SYS_EXTRACT_UTC(SYSTIMESTAMP)',
    daysBetween: '{1} - {0}',
  },
}
