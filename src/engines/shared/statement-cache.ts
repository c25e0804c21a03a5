/** How much a {@link StatementCache} may hold. */
export interface CacheLimits {
  readonly statements: number
  /** The most for all keys together. A key counts as two bytes for each UTF-16 unit. */
  readonly sqlBytes: number
}

const DEFAULT_LIMITS: CacheLimits = { statements: 256, sqlBytes: 4 * 1024 * 1024 }

interface Entry<Prepared> {
  readonly sql: string
  readonly prepared: Prepared
  lastUse: number
}

/**
 * One connection's prepared statements, by their SQL. When full it drops the least recently used.
 * A hit only stamps its entry; the search for the oldest falls on a miss, beside a prepare.
 */
export class StatementCache<Prepared> {
  readonly #entries = new Map<string, Entry<Prepared>>()
  readonly #onEvict: ((prepared: Prepared) => void) | undefined
  readonly #limits: CacheLimits
  #sqlBytes = 0
  #clock = 0

  /** `onEvict` gets each statement that `set` or `delete` drops, to close it. It must not throw. */
  constructor(onEvict?: (prepared: Prepared) => void, limits: CacheLimits = DEFAULT_LIMITS) {
    this.#onEvict = onEvict
    this.#limits = limits
  }

  /** The statement prepared for `sql`, which becomes the most recently used. */
  get(sql: string): Prepared | undefined {
    const entry = this.#entries.get(sql)
    if (entry === undefined) return undefined
    entry.lastUse = ++this.#clock
    return entry.prepared
  }

  /**
   * Keeps `prepared` and evicts others to make room. It never evicts the new one, which is about to
   * run, so a statement that alone passes the byte limit stays until the next `set`.
   */
  set(sql: string, prepared: Prepared): void {
    this.delete(sql)
    const bytes = sql.length * 2
    while (this.#entries.size > 0 && !this.#hasRoomFor(bytes)) this.#evictOldest()
    this.#entries.set(sql, { sql, prepared, lastUse: ++this.#clock })
    this.#sqlBytes += bytes
  }

  /** Evicts the statement for `sql`, if there is one. */
  delete(sql: string): void {
    const entry = this.#entries.get(sql)
    if (entry === undefined) return
    this.#entries.delete(sql)
    this.#sqlBytes -= sql.length * 2
    this.#onEvict?.(entry.prepared)
  }

  /** Forgets every statement without `onEvict`, for when the engine has dropped them itself. */
  clear(): void {
    this.#entries.clear()
    this.#sqlBytes = 0
  }

  #hasRoomFor(bytes: number): boolean {
    const { statements, sqlBytes } = this.#limits
    return this.#entries.size < statements && this.#sqlBytes + bytes <= sqlBytes
  }

  #evictOldest(): void {
    let oldest: Entry<Prepared> | undefined
    for (const entry of this.#entries.values()) {
      if (oldest === undefined || entry.lastUse < oldest.lastUse) oldest = entry
    }
    if (oldest !== undefined) this.delete(oldest.sql)
  }
}
