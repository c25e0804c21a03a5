import { quoteText } from '../../../../builder/dialects/standard.js'
import { rewrite, type TokenTree } from '../../../../sql/brackets.js'
import { unquote } from '../../../../sql/quoting.js'
import { lexical } from '../../dialect/lexical.js'

/** One piece of a column's definition, or one constraint of a table, with the name before it. */
export interface Attribute {
  readonly kind: 'type' | 'collation' | 'default' | 'generated' | 'notNull' | 'constraint'
  readonly trees: TokenTree[]
}

const CONSTRAINT = /^(CONSTRAINT|PRIMARY|UNIQUE|CHECK|FOREIGN)$/

/** Whether an item in the brackets of CREATE TABLE is a column, and not constraints of the table. */
export function isColumn([first]: readonly TokenTree[]): boolean {
  return !CONSTRAINT.test(first?.text ?? '')
}

/** The kind of the attribute that starts at `at`, if one does. */
function kindAt(trees: readonly TokenTree[], at: number): Attribute['kind'] | undefined {
  const [before = '', word = '', next] = [at - 1, at, at + 1].map((i) => trees[i]?.text)
  // What follows these is a name or a value, or the end of NOT NULL or of a key's action.
  if (/^(CONSTRAINT|COLLATE|REFERENCES|SET|NOT|ALWAYS|[+-])$/.test(before)) return undefined
  if (before === 'DEFAULT' && trees[at - 2]?.text !== 'SET') return undefined
  if (word === 'REFERENCES') return trees[at - 3]?.text === 'FOREIGN' ? undefined : 'constraint'
  if (CONSTRAINT.test(word)) return 'constraint'
  if (word === 'NULL' || (word === 'NOT' && next === 'NULL')) return 'notNull'
  if (word === 'AS' || (word === 'GENERATED' && next === 'ALWAYS')) return 'generated'
  return word === 'COLLATE' ? 'collation' : word === 'DEFAULT' ? 'default' : undefined
}

/** Cuts what follows a column's name, or a run of constraints, into attributes. No word is lost. */
export function attributesOf(trees: readonly TokenTree[]): Attribute[] {
  const attributes: Attribute[] = []
  trees.forEach((tree, at) => {
    const kind = kindAt(trees, at)
    const last = attributes.at(-1)
    const isOnlyName = last?.trees.length === 2 && last.trees[0]?.text === 'CONSTRAINT'
    if (kind && isOnlyName) attributes.splice(-1, 1, { kind, trees: [...last.trees, tree] })
    else if (kind ?? !last) attributes.push({ kind: kind ?? 'type', trees: [tree] })
    else last?.trees.push(tree)
  })
  return attributes
}

/**
 * An expression with single quotes for each double-quoted word that is no column. Old SQLite took
 * such a word for a string, and new builds refuse it. `isName` gets the word in lower case.
 */
export function withStrings(sql: string, isName: (word: string) => boolean): string {
  return rewrite(sql, lexical, ({ text }, at, siblings) => {
    const next = siblings[at + 1]?.text
    if (!text.startsWith('"') || next === '.' || next === '()') return undefined
    const value = unquote(text)
    return isName(value.toLowerCase()) || siblings[at - 1]?.text === 'COLLATE'
      ? undefined
      : quoteText(value)
  })
}
