import type { LexicalRules } from './rules.js'
import { tokenize, type Token } from './tokens.js'

/** A token, or a pair of round brackets. A pair has the text `()`, and what it holds as `inner`. */
export interface TokenTree extends Token {
  readonly inner?: readonly TokenTree[]
}

/** How far a token takes the text into round brackets: 1, -1 or 0. */
export function nesting({ text }: Token): number {
  return text === '(' ? 1 : text === ')' ? -1 : 0
}

/** Splits SQL into tokens, and folds each pair of brackets into one tree. */
export function treesOf(sql: string, rules: LexicalRules): TokenTree[] {
  const open: { start: number; outer: TokenTree[] }[] = []
  let trees: TokenTree[] = []
  for (const token of tokenize(sql, rules)) {
    const closed = token.text === ')' ? open.pop() : undefined
    if (closed) {
      const { start, outer } = closed
      outer.push({ kind: 'symbol', text: '()', start, end: token.end, inner: trees })
      trees = outer
    } else if (token.text === '(') {
      open.push({ start: token.start, outer: trees })
      trees = []
    } else {
      trees.push(token)
    }
  }
  return [...open.flatMap(({ outer }) => outer), ...trees]
}

/**
 * Calls `visit` for each token but the brackets. `openers` holds, for each bracket that is open
 * around the token, the token before that bracket, such as a function's name. The innermost is last.
 */
export function forEachNested(
  tokens: readonly Token[],
  visit: (token: Token, at: number, openers: readonly (Token | undefined)[]) => void,
): void {
  const openers: (Token | undefined)[] = []
  tokens.forEach((token, at) => {
    if (token.text === '(') openers.push(tokens[at - 1])
    else if (token.text === ')') openers.pop()
    else visit(token, at, openers)
  })
}

/** The items of a list with commas. */
export function itemsOf(trees: readonly TokenTree[] = []): TokenTree[][] {
  const items: TokenTree[][] = trees.length > 0 ? [[]] : []
  for (const tree of trees) {
    if (tree.text === ',') items.push([])
    else items.at(-1)?.push(tree)
  }
  return items
}

/** The trees without the brackets that enclose them all. */
export function unwrapped(trees: readonly TokenTree[]): readonly TokenTree[] {
  const inner = trees.length === 1 ? trees[0]?.inner : undefined
  return inner ? unwrapped(inner) : trees
}

/** The part of `sql` from the first of the tokens to the last. */
export function textOf(sql: string, tokens: readonly Token[] = []): string {
  return sql.slice(tokens[0]?.start ?? 0, tokens.at(-1)?.end ?? 0)
}

/** Where these words first stand in a row, or -1. */
export function indexOfWords(tokens: readonly Token[], ...words: readonly string[]): number {
  return tokens.findIndex((_, at) => words.every((word, i) => tokens[at + i]?.text === word))
}

/** `sql` with each tree for which `replace` gives text replaced by that text, at any depth. */
export function rewrite(
  sql: string,
  rules: LexicalRules,
  replace: (tree: TokenTree, at: number, siblings: readonly TokenTree[]) => string | undefined,
): string {
  let result = ''
  let copied = 0
  const visit = (tree: TokenTree, at: number, siblings: readonly TokenTree[]): void => {
    const text = replace(tree, at, siblings)
    if (text === undefined) return tree.inner?.forEach(visit)
    result += sql.slice(copied, tree.start) + text
    copied = tree.end
  }
  treesOf(sql, rules).forEach(visit)
  return result + sql.slice(copied)
}
