import { malformed } from './wire-type.js'

/** Quotes a member of an array, record, range or hstore. All four read backslashes alike. */
export function quote(text: string): string {
  return `"${text.replace(/["\\]/g, '\\$&')}"`
}

/** Walks, once and forwards, the text that the server gives for a container. */
export class Scanner {
  readonly #text: string
  readonly #typeName: string
  #at = 0

  constructor(text: string, typeName: string) {
    this.#text = text
    this.#typeName = typeName
  }

  /** Whether the whole text has been read. */
  get isDone(): boolean {
    return this.#at >= this.#text.length
  }

  /** Throws `BAD_ROW`. */
  fail(): never {
    throw malformed(this.#typeName)
  }

  /** Passes `token` if it comes next, and says whether it did. */
  skip(token: string): boolean {
    const isNext = this.#text.startsWith(token, this.#at)
    if (isNext) this.#at += token.length
    return isNext
  }

  /** Passes whichever of the tokens comes next, and gives it. One must. */
  expect(...tokens: string[]): string {
    return tokens.find((token) => this.skip(token)) ?? this.fail()
  }

  /** Gives `result` if nothing is left. */
  finish<T>(result: T): T {
    return this.isDone ? result : this.fail()
  }

  /** A quoted member, or a bare one up to one of `stops`; `null` if that is `nullWord`. */
  member(stops: string, nullWord: string): string | null {
    if (this.skip('"')) return this.#quoted()
    const start = this.#at
    while (!this.isDone && !stops.includes(this.#text.charAt(this.#at))) this.#at++
    const word = this.#text.slice(start, this.#at)
    return word === nullWord ? null : word
  }

  #quoted(): string {
    const text = this.#text
    let member = ''
    for (let from = this.#at, i = from; i < text.length; i++) {
      if (text[i] !== '"' && text[i] !== '\\') continue
      member += text.slice(from, i)
      if (text[i] === '"' && text[i + 1] !== '"') {
        this.#at = i + 1
        return member
      }
      from = ++i
    }
    return this.fail()
  }
}
