import { DbError } from '../../errors.js'

/** What `--drop` and `--keep` said of the things that are not declared. */
export class Choices {
  /** Each thing that stays though it is not declared, and was not asked to. */
  readonly leftAlone: string[] = []
  readonly #drop: ReadonlySet<string>
  readonly #keep: ReadonlySet<string>
  readonly #keptBefore: ReadonlySet<string>
  readonly #asked = new Set<string>()

  constructor(drop: readonly string[], keep: readonly string[], keptBefore: readonly string[]) {
    this.#drop = new Set(drop)
    this.#keep = new Set(keep)
    this.#keptBefore = new Set(keptBefore)
    const both = drop.find((what) => this.#keep.has(what))
    if (both !== undefined) {
      throw new DbError('BAD_CONFIG', `${both} cannot be both dropped and kept.`)
    }
  }

  /** Choices that no user typed, so a name among them that matches nothing is not an error. */
  static dropping(names: readonly string[]): Choices {
    const choices = new Choices(names, [], [])
    choices.of(...names)
    return choices
  }

  /** `undefined` if the user has not said. A thing may go by several names. */
  of(...names: readonly string[]): 'drop' | 'keep' | undefined {
    for (const name of names) this.#asked.add(name)
    if (names.some((name) => this.#drop.has(name))) return 'drop'
    const isKept = names.some((name) => this.#keep.has(name) || this.#keptBefore.has(name))
    return isKept ? 'keep' : undefined
  }

  /** Whether this call named it. A `--keep` in an earlier file does not count here. */
  isAnswered(...names: readonly string[]): boolean {
    for (const name of names) this.#asked.add(name)
    return names.some((name) => this.#drop.has(name) || this.#keep.has(name))
  }

  /** Throws for a choice that names nothing, which is most likely a slip of the pen. */
  refuseUnused(): void {
    const unused = [...this.#drop, ...this.#keep].filter((what) => !this.#asked.has(what))
    if (unused.length === 0) return
    throw new DbError(
      'BAD_CONFIG',
      `Cannot drop or keep ${unused.join(', ')}: name something that is in the database and is ` +
        'not declared, as TABLE, TABLE.COLUMN, TABLE.NAME for an index, constraint, trigger or policy, ' +
        'or NAME for a function, procedure, sequence, type or extension.',
    )
  }
}
