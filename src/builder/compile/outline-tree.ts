import type { ColumnNode, Projection, SourceNode } from '../tree/node.js'
import { bytesOf } from '../statement/statement-pool.js'
import type { Statement } from '../tree/statement.js'

/** When the tree keeps about this much memory alive, it starts afresh. */
const MOST_BYTES = 8_000_000
const BRANCH_BYTES = 150
/** A table, and each of its columns with its declaration and its entry in `c`. */
const TABLE_BYTES = 3000
const COLUMN_BYTES = 1000
const LIST_ITEM_BYTES = 200

/** A place in a tree of outlines. Most have one way on, which a comparison finds without hashing. */
export class Branch {
  token: unknown = undefined
  next: Branch | undefined = undefined
  others: Map<unknown, Branch> | undefined = undefined
  statement: Statement | undefined = undefined
  /** Its statement has been found here. */
  isUsed = false
}

/** The outlines that are kept, one token at a time, in bounded memory. */
export class OutlineTree {
  root = new Branch()
  #bytes = 0
  #ends: Branch[] = []
  /** The objects among the tokens, each of which is weighed once. */
  #weighed = new Set<object>()

  /** Drops everything if the tree is full, and gives the statements that were in use. */
  makeRoom(): readonly Statement[] {
    if (this.#bytes <= MOST_BYTES) return []
    const used = this.#ends.flatMap(({ isUsed, statement }) => (isUsed && statement) || [])
    this.#ends = []
    this.root = new Branch()
    this.#bytes = 0
    this.#weighed = new Set()
    return used
  }

  /** Adds the way on from `at` by `token`. */
  grow(at: Branch, token: unknown): Branch {
    const next = new Branch()
    this.#bytes += BRANCH_BYTES + this.#weigh(token)
    if (at.next) (at.others ??= new Map()).set(token, next)
    else [at.token, at.next] = [token, next]
    return next
  }

  /** Keeps the statement of the outline that ends at `end`. */
  hold(end: Branch, statement: Statement): void {
    end.statement = statement
    this.#ends.push(end)
    this.#bytes += bytesOf(statement)
  }

  /** What a token keeps alive. A column holds on to its whole table. */
  #weigh(token: unknown): number {
    if (typeof token === 'string') return 2 * token.length
    if (typeof token !== 'object' || token === null || this.#weighed.has(token)) return 0
    this.#weighed.add(token)
    if (Array.isArray(token)) return token.reduce<number>((sum, text) => sum + this.#weigh(text), 0)
    const { columns, source, items, owner } = token as Partial<
      SourceNode & Projection & Pick<ColumnNode, 'source'>
    >
    if (columns) return TABLE_BYTES + COLUMN_BYTES * columns.length
    return BRANCH_BYTES + LIST_ITEM_BYTES * (items?.length ?? 0) + this.#weigh(source ?? owner)
  }
}
