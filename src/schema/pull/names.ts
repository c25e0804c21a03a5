import { snakeCase } from '../declare/snake-case.js'

// JavaScript's reserved words, the file's own names, and what a module must not export.
const RESERVED = new Set(
  `arguments await break case catch class const continue debugger default delete do else enum eval
   export exports extends false finally for function if implements import in instanceof interface let
   module new null package private protected public require return static super switch then this throw
   true try typeof undefined var void while with yield globalThis c col define fn sql table`.split(
    /\s+/,
  ),
)

// Letters that every version of TypeScript takes in a name: Latin, Greek, Cyrillic, Hebrew, Arabic,
// kana, Han and Hangul.
const LETTERS = 'A-Za-zÀ-ÖØ-öø-ɏΆΈ-ΊΌΎ-ΡΣ-ώЀ-ҁҊ-ӿא-תء-غف-يぁ-ゖァ-ヺー一-龥가-힣'
const WORD = new RegExp(`[${LETTERS}\\d]+`, 'g')
const IDENTIFIER = new RegExp(`^[${LETTERS}_$][${LETTERS}\\d_$]*$`)

/** Changes the case of the first letter, where the result is a letter that we take. */
function recased(word: string, change: (letter: string) => string): string {
  const changed = change(word.charAt(0))
  return IDENTIFIER.test(changed) ? changed + word.slice(1) : word
}

function camelCase(name: string, fallback: string): string {
  const words = (name.match(WORD) ?? [fallback]).map((word) =>
    /^[A-Z\d]+$/.test(word) ? word.toLowerCase() : word,
  )
  const joined = words
    .map((word, at) =>
      recased(word, (letter) => (at === 0 ? letter.toLowerCase() : letter.toUpperCase())),
    )
    .join('')
  // A key of digits would also move to the front of its object.
  return /^\d/.test(joined) ? `_${joined}` : joined
}

function unused(name: string, taken: Set<string>): string {
  let free = name
  for (let count = 2; taken.has(free); count++) free = `${name}${count}`
  taken.add(free)
  return free
}

/** Gives each declaration a variable of its own. */
export class Variables {
  readonly #taken = new Set<string>()

  /** `kind` ends the name of one that would clash. */
  claim(name: string, kind: string): string {
    const plain = camelCase(name, `unnamed${kind}`)
    return unused(RESERVED.has(plain) || this.#taken.has(plain) ? plain + kind : plain, this.#taken)
  }
}

/** A key for each name: camelCase for snake_case, the name itself if that will do, or else near it. */
export function keysFor(names: readonly string[]): Map<string, string> {
  const wanted = names.map((name) => {
    const key =
      IDENTIFIER.test(name) && !/^[^A-Z]*_[^A-Z]*$/.test(name) ? name : camelCase(name, 'column')
    // Every object has these, so a row could not leave one out.
    return [name, key in Object.prototype ? `${camelCase(key, '')}Column` : key] as const
  })
  const taken = new Set(wanted.filter(([name, key]) => name === key).map(([name]) => name))
  return new Map(wanted.map(([name, key]) => [name, name === key ? key : unused(key, taken)]))
}

/** Whether `casing: 'snake_case'` saves more `named()` calls than it costs. */
export function isSnakeCased(keys: ReadonlyMap<string, string>): boolean {
  const count = (derive: (key: string) => string): number =>
    [...keys].filter(([name, key]) => derive(key) === name).length
  return count(snakeCase) > count((key) => key)
}
