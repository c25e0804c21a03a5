import { DbError } from '../../errors.js'
import type { Dialect, Fault, Feature, Warn } from '../dialects/dialect.js'
import type {
  BoundNode,
  ColumnNode,
  CteOrigin,
  Expression,
  Lock,
  Node,
  QueryNode,
  SourceNode,
} from '../tree/node.js'
import type { TableSpec } from '../tree/table-spec.js'
import type { Slot, TimestampUses } from '../tree/statement.js'
import { MAX_DEPTH } from '../nodes/fields.js'

/** The common table expressions that one WITH clause gathers. */
export interface WithClause {
  readonly names: Map<string, CteOrigin>
  readonly definitions: string[]
  slots: Slot[]
  values: unknown[]
  recursive: boolean
}

/** The table of an update or a delete whose subqueries must read copies of it. */
export interface GuardedTarget {
  readonly spec: TableSpec
  /** The depth of the statement itself, where the table is named as it is. */
  readonly depth: number
  /** The common table expressions that hold the copies. */
  readonly copies: CteOrigin[]
  wholeCopy?: CteOrigin
}

/**
 * The state of writing one statement. Each method gives SQL text and notes the values in it, so
 * text must be asked for in the order in which it will stand, and again for each place.
 */
export abstract class Writer {
  readonly dialect: Dialect
  /** The run-time values, where they are known, for lists whose length shapes the SQL. */
  readonly params: object | undefined
  slots: Slot[] = []
  values: unknown[] = []
  /** The sources whose columns may be named here, innermost last. */
  scope: SourceNode[] = []
  /** Sources in `scope` before this position are out of the engine's reach from here. */
  reach = 0
  /** The sources that an outer join or a rollup may fill with nulls. */
  optional: Set<SourceNode> | undefined = undefined
  /** The sources that must get a column that is never null, to tell a missed join. */
  marked: Set<SourceNode> | undefined = undefined
  /** Gathers the columns that are written, when set. */
  reads: Set<ColumnNode> | undefined = undefined
  /** Placeholders by value, while equal expressions must be written alike. */
  shared: Map<unknown, { node: BoundNode; sql: string }[]> | undefined = undefined
  /** The tables named so far, which a common table expression must not hide. */
  readonly tables: TableSpec[] = []
  /** Those of them whose locked rows a select skips. */
  skipped: TableSpec[] | undefined = undefined
  /** The stored timestamps that are used, where the dialect cannot be sure of their form. */
  timestamps: Map<string, TimestampUses['columns'][number]> | undefined = undefined
  /** They are written so that any form will do. */
  isTolerant = false
  target: GuardedTarget | undefined = undefined
  /** The lock that a subquery takes unless it names one. */
  subqueryLock: Lock | undefined = undefined
  /** The subqueries in FROM that must take the lock of the select around them. */
  sourceLocks: Map<SourceNode, Lock> | undefined = undefined
  with: WithClause | undefined = undefined
  /** No WITH clause can stand before this statement. */
  withless = false
  /**
   * How values are written. `bound`: as placeholders. `inline`: as literals. `stored`: as literals
   * in SQL that a table or an index stores. `indexed`: as that, but inside a query. `constant`: as
   * literals, those given at run time too.
   */
  mode: 'bound' | 'inline' | 'stored' | 'indexed' | 'constant' = 'bound'
  /** Columns of the statement's own table go without its name. */
  bare = false
  /** This is inside a subquery in FROM that can see an outer row. */
  inLateral = false
  /** The select being written has a GROUP BY. */
  grouped = false
  /** Its computed terms. An expression that says the same as one of them is written as that one. */
  groups: readonly Expression[] | undefined = undefined
  /** The terms of the GROUP BY that the engine would not find in the clause being written. */
  groupTerms: readonly Node[] | undefined = undefined
  /** How many of the user's fragments enclose this place. What they declare is not known. */
  fragments = 0
  /** The last expression written needs brackets to be an operand. */
  loose = false
  /** It holds SQL of the user's own, so only its text tells what it may do. */
  opaque = false
  /** It reads the clock or a random number, so a second run may give something else. */
  varies = false
  writes = false
  sizedByParams = false
  /** The run-time values had a say, so the result serves this call alone. */
  readsParams = false
  /** The values that the query holds had a say, so the result serves no other query of its outline. */
  shapedByValues = false
  warnings: string[] | undefined = undefined
  slowPaths: string[] | undefined = undefined
  depth = 0
  #names = 0

  constructor(dialect: Dialect, params: object | undefined) {
    this.dialect = dialect
    this.params = params
  }

  /** A value, for a place where nothing around it can bind more tightly. */
  abstract value(node: Node): string
  /** A condition, for such a place. */
  abstract test(node: Expression): string
  /** A query, with no brackets. */
  abstract query(node: QueryNode): string
  /** A writer whose text is thrown away, with the same scope. */
  abstract scratch(): Writer

  /** A writer that has written `nodes` for nothing, and so knows what they read. */
  inspect(nodes: readonly (Node | undefined)[]): Writer {
    const probe = this.scratch()
    probe.reads = new Set()
    probe.fragments = this.fragments
    for (const node of nodes) if (node && node.kind !== 'bound') probe.value(node)
    return probe
  }

  /** A value, in brackets unless it is a single term. */
  operand(node: Node): string {
    const sql = this.value(node)
    return this.loose ? `(${sql})` : sql
  }

  /** Values with commas between them. */
  list(nodes: readonly Node[]): string {
    let sql = ''
    for (const node of nodes) sql += sql === '' ? this.value(node) : `, ${this.value(node)}`
    return sql
  }

  /** Whether the dialect has `feature` natively. */
  can(feature: Feature): boolean {
    return this.dialect.can.has(feature)
  }

  /** Whether the engine has `fault`. */
  suffers(fault: Fault): boolean {
    return this.dialect.faults?.includes(fault) ?? false
  }

  /** Throws `UNSUPPORTED` unless the dialect has `feature`. */
  need(feature: Feature, what: string, cure?: string): void {
    if (!this.can(feature)) throw this.unsupported(what, cure)
  }

  /** The `UNSUPPORTED` error for `what`. */
  unsupported(what: string, cure?: string): DbError {
    const message = `${this.dialect.name} does not support ${what}`
    return new DbError('UNSUPPORTED', cure ? `${message}: ${cure}` : message)
  }

  readonly warn: Warn = (message) => {
    if (!this.warnings?.includes(message)) (this.warnings ??= []).push(message)
  }

  /** A name for a source of the builder's own making, unlike any other in the statement. */
  freshName(): string {
    return `sqlkeel_${++this.#names}`
  }

  /** Goes one level deeper. The caller takes one from `depth` when it comes back. */
  descend(): void {
    if (++this.depth <= MAX_DEPTH) return
    const cure = 'pass many conditions to one and() or or(), or split the query'
    throw new DbError(
      'LIMIT_EXCEEDED',
      `The query nests more than ${MAX_DEPTH} levels deep: ${cure}`,
    )
  }
}
