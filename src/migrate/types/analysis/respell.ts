// Puts another engine's SQL into the parser's grammar, token by token. This needs no grammar of its
// own: what it does not know it leaves, and a statement that then fails to parse has nothing proven.
import { indexOfWords, treesOf, type TokenTree } from '../../../sql/brackets.js'
import { valueOf } from '../../../sql/quoting.js'
import type { LexicalRules } from '../../../sql/rules.js'
import { wordSet } from '../../../sql/tokens.js'

/** One engine's own spellings. */
export interface Spelling {
  readonly lexical: LexicalRules
  /**
   * Rewrites the parts of a statement, or of one pair of brackets in it. They have a space between
   * them, but for the characters of one operator. Keywords are in upper case, and no other text is:
   * a string or a name is a short stand-in, such as `'3'` or `"4"`, and inner brackets are `(5)`.
   */
  readonly rewrites: readonly (readonly [pattern: RegExp, replacement: string])[]
}

/** Words that mean something to the parser alone, and so are names. */
const PLAIN_NAMES = wordSet(`
  USER CURRENT_USER SESSION_USER SYSTEM_USER CURRENT_ROLE CURRENT_CATALOG CURRENT_SCHEMA LOCALTIME
  LOCALTIMESTAMP ARRAY ANALYSE ASYMMETRIC SYMMETRIC AUTHORIZATION COLLATION CONCURRENTLY FREEZE ILIKE
  INITIALLY OVERLAPS PLACING SIMILAR TABLESAMPLE VARIADIC VERBOSE CHAR TIME TIMESTAMP JSON JSON_ARRAY
  JSON_OBJECT JSON_ARRAYAGG JSON_OBJECTAGG JSON_VALUE JSON_QUERY JSON_EXISTS JSON_TABLE`)

/** Neighbours that are one operator or one number to the engine. */
const ONE_TOKEN = /^([<>=!|&-] [<>=|&]|[.+-] \d.*|\d.*e [+-])$/i

const JOIN_ENDS =
  'INNER|CROSS|LEFT|RIGHT|FULL|NATURAL|JOIN|WHERE|GROUP|HAVING|WINDOW|ORDER|LIMIT|UNION|EXCEPT|INTERSECT'

const COMMON: Spelling['rewrites'] = [
  [/\bLIMIT (\S+) , /g, 'LIMIT $1 OFFSET '],
  [/\bREPLACE INTO\b/, 'INSERT INTO'],
  [/\bCOLLATE \S+/g, ''],
  [/(?<=(?:^|\) |" |\w )AS )'(\d+)'/g, '"$1"'],
  // An inner join with no condition.
  [
    new RegExp(
      String.raw`(?<!(?:CROSS|NATURAL|LEFT|RIGHT|FULL|OUTER)(?: INNER)? )\bJOIN \S+(?: AS)?(?: (?!(?:${JOIN_ENDS}|ON|USING)\b)[\w"]+)?(?= (?:${JOIN_ENDS}|,)(?!\S)|$)`,
      'g',
    ),
    '$& ON TRUE',
  ],
  [/\bCROSS (JOIN \S+(?: AS)?(?: \S+)? (?:ON|USING))\b/g, '$1'],
  [/^((?:UPDATE|DELETE) .*?)(?: ORDER BY .*?)? (LIMIT .*)/, '$1 ; SELECT $2'],
]

/** `sql` for the parser, with every name in lower case. */
export function respell(sql: string, { lexical, rewrites }: Spelling): string {
  const held: string[] = []
  const hold = (text: string): number => held.push(text) - 1
  const partOf = (tree: TokenTree, before: TokenTree | undefined): string => {
    const { kind, text, inner } = tree
    if (inner) return `(${hold(before?.text === 'CAST' ? castOf(inner) : level(inner))})`
    const isName =
      kind === 'name' ||
      (kind === 'word' && (PLAIN_NAMES.has(text) || !/^\w+$/.test(text) || before?.text === '.'))
    if (!isName && kind !== 'string') return kind === 'number' ? text.toLowerCase() : text
    const value = valueOf(sql, tree, lexical)
    return isName ? `"${hold(value)}"` : `'${hold(value)}'`
  }
  const level = (trees: readonly TokenTree[]): string => {
    const parts = trees.map((tree, at) => {
      const before = trees[at - 1]
      const isGlued = before?.end === tree.start && ONE_TOKEN.test(`${before.text} ${tree.text}`)
      return (at === 0 || isGlued ? '' : ' ') + partOf(tree, before)
    })
    const text = [...rewrites, ...COMMON].reduce(
      (whole, [pattern, to]) => whole.replace(pattern, to),
      parts.join(''),
    )
    return text.replace(/(['"(])(\d+)['")]/g, (_, mark: string, index: string) => {
      const value = held[Number(index)] ?? ''
      if (mark === '(') return `(${value})`
      if (mark === '"') return `"${value.toLowerCase().replaceAll('"', '""')}"`
      // Bare, a string would make a type of the name before it, where the engine takes it for an alias.
      return `CAST('${value.replaceAll("'", "''").replaceAll('\0', '')}' AS unknown)`
    })
  }
  /** A type is cut to its first word, which is all that is asked of it. */
  const castOf = (trees: readonly TokenTree[]): string => {
    const as = indexOfWords(trees, 'AS')
    return `${level(trees.slice(0, as))} AS "${trees[as + 1]?.text.toLowerCase().replace(/\W/g, '')}"`
  }
  return level(treesOf(sql, lexical))
}
