import { dialectFor } from '../../builder/dialects/index.js'
import type { Engine } from '../../engines/driver.js'
import { schemaToolsFor } from '../../engines/schema-tools.js'
import { textOf, treesOf, unwrapped, type TokenTree } from '../../sql/brackets.js'
import { valueOf } from '../../sql/quoting.js'
import type { LexicalRules } from '../../sql/rules.js'
import { isName, tokensOf } from '../../sql/tokens.js'
import type { TypeFacts } from './rules.js'

// Compares pieces of SQL by their text alone. Where these say "unlike", the server is asked next.

/** A constant. The `text` of bytes is their hexadecimal digits, and that of a boolean is 1 or 0. */
export interface Literal {
  readonly kind: 'number' | 'text' | 'bytes'
  readonly text: string
}

// In quotes these are columns, and bare they are values.
const VALUE_WORD = /^(null|true|false|user|current_\w+|localtime\w*|session_user)$/
const NUMBER = /^([+-]?)(\d*)(?:\.(\d*))?$/
const FLOAT = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i
const NUMERIC_TYPE =
  /^((tiny|small|medium|big)?int(eger)?|decimal|numeric|real|float|double|year|boolean)\b/

function spelling(sql: string, trees: readonly TokenTree[], rules: LexicalRules): string {
  const spell = (tree: TokenTree): string => {
    if (tree.inner) return `(${spelling(sql, unwrapped(tree.inner), rules)})`
    if (tree.kind === 'string') return `'${JSON.stringify(valueOf(sql, tree, rules))}`
    if (!isName(tree)) return tree.text.toLowerCase()
    const name = valueOf(sql, tree, rules)
    const folded = tree.kind === 'name' && rules.lowersBareNames ? name : name.toLowerCase()
    return tree.kind === 'word' && VALUE_WORD.test(folded) ? folded : JSON.stringify(folded)
  }
  return trees.map(spell).join(' ')
}

/** Whether they differ only in spaces, comments, quotes, case and doubled brackets. */
export function sameText(a: string, b: string, engine: Engine): boolean {
  const rules = dialectFor(engine).lexical
  const canonical = (sql: string): string => spelling(sql, unwrapped(treesOf(sql, rules)), rules)
  return a === b || canonical(a) === canonical(b)
}

/** The constant that `sql` is for a column of `type`, if it is one. */
export function literalOf(sql: string, type: string, engine: Engine): Literal | undefined {
  const rules = dialectFor(engine).lexical
  let trees = unwrapped(treesOf(sql, rules))
  // A cast with no size changes no value.
  const isTypeName = (tree: TokenTree): boolean => isName(tree) || /^[.[\]]$/.test(tree.text)
  if (trees[0]?.kind === 'string' && trees[1]?.text === '::' && trees.slice(2).every(isTypeName)) {
    trees = trees.slice(0, 1)
  }
  const cast = trees.findIndex(({ text }) => text === '::')
  if (cast > 0 && [type, 'numeric'].includes(textOf(sql, trees.slice(cast + 1)))) {
    trees = unwrapped(trees.slice(0, cast))
  }
  const [first, second] = trees
  if (first?.text === '-' && second?.inner && trees.length === 2) trees = [first, ...second.inner]
  const written = trees.map(({ text }) => text).join('')
  if (FLOAT.test(written)) return { kind: 'number', text: written }
  if (/^(TRUE|FALSE)$/.test(written)) {
    return { kind: 'number', text: written === 'TRUE' ? '1' : '0' }
  }
  const own = schemaToolsFor(engine).compare.literal?.(sql, trees)
  if (own || first?.kind !== 'string' || trees.length > 1) return own
  return { kind: 'text', text: valueOf(sql, first, rules) }
}

/** The constant that `x'00ff'`, `0x00ff` or `b'101'` stands for. */
export function binaryLiteral(trees: readonly TokenTree[]): Literal | undefined {
  const written = trees.map(({ text }) => text).join('')
  const hex = /^(?:X'|0x)([\da-f]*)'?$/i.exec(written)?.[1]
  if (hex !== undefined) return { kind: 'bytes', text: hex.toLowerCase() }
  if (!/^B'[01]+'$/.test(written)) return undefined
  return { kind: 'number', text: String(BigInt(`0b${written.slice(2, -1)}`)) }
}

function decimalValue(text: string): string {
  const plain = NUMBER.test(text) ? text : String(Number(text))
  const [matched, sign, whole = '', fraction = ''] = NUMBER.exec(plain) ?? []
  if (!matched) return plain
  const digits = `${whole.replace(/^0+/, '')}.${fraction.replace(/0+$/, '')}`
  return sign === '-' && digits !== '.' ? `-${digits}` : digits
}

/** The number that a numeric column stores for a constant, in one spelling. Else `undefined`. */
export function storedNumber(
  { kind, text }: Literal,
  type: string,
  isNumeric = NUMERIC_TYPE.test(type),
): string | undefined {
  if (kind === 'bytes' || !isNumeric || !FLOAT.test(text)) return undefined
  return /^(double|real|float)/i.test(type) ? String(Number(text)) : decimalValue(text)
}

/** Whether two defaults are plainly the same for a column of `type`. */
export function sameDefault(a: string, b: string, type: string, engine: Engine): boolean {
  if (sameText(a, b, engine)) return true
  const [first, second] = [literalOf(a, type, engine), literalOf(b, type, engine)]
  if (!first || !second) return false
  const rules = schemaToolsFor(engine).compare
  return rules.storedValue(first, type) === rules.storedValue(second, type)
}

/** The numbers in a type's check, which tell the checks that sqlkeel writes apart. */
function limitsOf(condition: string | undefined, engine: Engine): string {
  return tokensOf(condition ?? '', dialectFor(engine).lexical)
    .filter(({ kind }) => kind === 'number' || kind === 'string')
    .map(({ text }) => text.replace(/^'-?(\d+)'$/, '$1'))
    .join()
}

/** Whether the checks and labels that are part of two columns' types are the same. */
export function sameLimits(declared: TypeFacts, found: TypeFacts, engine: Engine): boolean {
  if (JSON.stringify(declared.labels) !== JSON.stringify(found.labels)) return false
  const { typeChecksAreOptional } = schemaToolsFor(engine).compare
  if (typeChecksAreOptional && found.typeCheck === undefined) return true
  return limitsOf(declared.typeCheck, engine) === limitsOf(found.typeCheck, engine)
}
