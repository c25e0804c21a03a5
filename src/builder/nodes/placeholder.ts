import { Built } from '../tree/query.js'
import { bound } from './constructors.js'

/** What `param` gives: a value that is named now and given when the query runs. */
export class Placeholder extends Built {
  readonly #name: string

  constructor(name: string) {
    super(bound(undefined, undefined, undefined, name))
    this.#name = name
  }

  get name(): string {
    return this.#name
  }
}
