import { markAsOurs, refuseOtherCopy } from '../../copies.js'
import type { Node } from './node.js'
import type { Compiled } from './statement.js'

/** The placeholders of a query that has none: `{}`, spelt so that this name stays out of users' types. */
export type NoParams = NonNullable<unknown>

/** Anything that a Session can run: a built query, a schema change or a `sql` template. */
export interface Query<out Row = unknown, in Params = NoParams> {
  /** For the type checker alone: it does not exist at run time. */
  readonly $row: Row
  /** For the type checker alone: it does not exist at run time. */
  readonly $params: (params: Params) => void
}

/** What a query compiled to when it last ran. */
export interface Memo {
  readonly dialect: object
  readonly parts: readonly Compiled[]
}

// Only code inside the class can read its private fields, so the class fills this in.
const privateAccess = {} as {
  nodeOf: (value: unknown) => Node | undefined
  memoOf: (query: object, memo?: Memo) => Memo | undefined
}

/** The base of all that the builder hands out. Its tree is private, so nothing can change it. */
export class Built {
  readonly #node: Node
  #memo: Memo | undefined

  /** @internal */
  constructor(node: Node) {
    this.#node = node
  }

  static {
    markAsOurs(this.prototype)
    privateAccess.nodeOf = (value) => {
      if (typeof value !== 'object' || value === null) return undefined
      if (#node in value) return value.#node
      refuseOtherCopy(value)
      return undefined
    }
    privateAccess.memoOf = (query, memo) =>
      memo ? ((query as Built).#memo = memo) : (query as Built).#memo
  }
}

/** The tree that the builder made for `value`; `undefined` for anything else, however it looks. */
export function nodeOf(value: unknown): Node | undefined {
  return privateAccess.nodeOf(value)
}

/** Reads a query's memo, after replacing it if `memo` is given. */
export function memoOf(query: object, memo?: Memo): Memo | undefined {
  return privateAccess.memoOf(query, memo)
}

const STATEMENTS = new Set(['select', 'insert', 'update', 'delete', 'raw', 'schema', 'inSchema'])

/** Whether the builder made `value` and it can run. No JSON can pass for one. */
export function isQuery(value: unknown): value is Query<unknown, never> {
  const node = nodeOf(value)
  return node !== undefined && STATEMENTS.has(node.kind)
}
