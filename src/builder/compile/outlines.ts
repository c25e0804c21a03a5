import type { Dialect } from '../dialects/dialect.js'
import type {
  Assignment,
  BoundNode,
  ChangeNode,
  Expression,
  Filtered,
  InSchemaNode,
  InsertNode,
  JoinNode,
  JunctionNode,
  LiteralNode,
  Lock,
  Node,
  OperatorNode,
  OrderNode,
  Projection,
  RawNode,
  SelectNode,
  SourceNode,
} from '../tree/node.js'
import { OutlineTree, type Branch } from './outline-tree.js'
import { poolOf, type StatementPool } from '../statement/statement-pool.js'
import type { Compiled } from '../tree/statement.js'

const MOST_EXPRESSIONS = 150

/**
 * `Tree`, provided that `Fields` are all that it has. Each method below names the fields that it
 * walks or refuses, so a new field does not compile until it is handled too. Otherwise queries that
 * differ only in that field would share one statement.
 */
export type Handling<Tree, Fields extends keyof Tree> = Tree &
  Record<`unhandled ${Exclude<keyof Tree, Fields> & string}`, never>

type Filters = 'joins' | 'where' | 'orderBy' | 'limit'

/**
 * Finds the statement of a query that was built afresh, without writing its SQL again. A query's
 * outline is all of its tree but the values. Only the common constructs have one, namely those whose
 * SQL never depends on a value, or on two nodes being the same object; the rest are simply written.
 */
export class Outlines {
  readonly #pool: StatementPool
  readonly #tree = new OutlineTree()
  /** How many more expressions the walk may take in. Below 0, it has found no outline. */
  #room = 0
  /** Whether the walk adds the branches that it misses. */
  #grows = false
  #bound: BoundNode[] = []

  constructor(pool: StatementPool) {
    this.#pool = pool
  }

  /** What `node` compiles to, if a query with its outline has been kept. */
  find(node: Node): Compiled | undefined {
    const end = this.#follow(node, false)
    const bound = this.#takeBound()
    if (!end?.statement) return undefined
    end.isUsed = true
    return { statement: end.statement, values: bound.map(valueOf) }
  }

  /** Keeps what `node` compiled to, provided that its values plainly fill the slots in order. */
  keep(node: Node, { statement, values }: Compiled): void {
    // The pool has not seen these in use, and they should stay the same objects.
    for (const used of this.#tree.makeRoom()) if (!this.#pool.find(used)) this.#pool.keep(used)
    const end = this.#follow(node, true)
    const bound = this.#takeBound()
    if (!end || bound.length !== values.length) return
    const fills = (each: BoundNode, index: number): boolean =>
      Object.is(each.value, values[index]) &&
      each.param === statement.slots[index]?.param &&
      each.column?.name === statement.slots[index]?.column
    // Where two nodes could both be a slot's source, the next query's values will tell.
    if (bound.every((each, index) => bound.findIndex((_, at) => fills(each, at)) === index)) {
      this.#tree.hold(end, statement)
    }
  }

  #follow(node: Node, grows: boolean): Branch | undefined {
    this.#room = MOST_EXPRESSIONS
    this.#grows = grows
    const end = this.#query(this.#tree.root, node)
    return this.#room < 0 ? undefined : end
  }

  #takeBound(): BoundNode[] {
    const bound = this.#bound
    this.#bound = []
    return bound
  }

  #step(at: Branch, token: unknown): Branch {
    if (at.token === token && at.next) return at.next
    const next = at.others?.get(token)
    if (next) return next
    return this.#grows && this.#room >= 0 ? this.#tree.grow(at, token) : this.#giveUp(at)
  }

  /** Marks the query as one that has no outline. The rest of the walk then ends quickly. */
  #giveUp(at: Branch): Branch {
    this.#room = -1
    return at
  }

  #query(at: Branch, node: Node): Branch {
    at = this.#step(at, node.kind)
    switch (node.kind) {
      case 'select':
        return this.#select(at, node)
      case 'insert':
        return this.#insert(at, node)
      case 'update':
      case 'delete':
        return this.#change(at, node)
      case 'raw':
        return this.#raw(at, node)
      case 'inSchema':
        return this.#inSchema(at, node)
      default:
        return this.#giveUp(at)
    }
  }

  #inSchema(at: Branch, node: Handling<InSchemaNode, 'kind' | 'schema' | 'query'>): Branch {
    return this.#query(this.#step(at, node.schema), node.query)
  }

  /** Its `type` has no say in a whole statement. */
  #raw(at: Branch, node: Handling<RawNode, 'kind' | 'type' | 'strings' | 'args'>): Branch {
    const { strings, args } = node
    // A template's strings are one frozen array for each place in the user's code.
    if (!Object.isFrozen(strings) || !args.every(isValue)) return this.#giveUp(at)
    return this.#all(this.#step(at, strings), args)
  }

  #select(
    at: Branch,
    node: Handling<
      SelectNode,
      | 'kind'
      | 'from'
      | 'projection'
      | Filters
      | 'offset'
      | 'lock'
      | 'distinct'
      | 'groupBy'
      | 'rollup'
      | 'having'
      | 'ctes'
    >,
  ): Branch {
    const { from, lock } = node
    const isGrouped = node.distinct || node.groupBy.length > 0 || node.rollup || node.having
    if (!from || isGrouped || node.ctes.length > 0) return this.#giveUp(at)
    at = this.#list(this.#table(at, from), node.projection)
    at = this.#expression(this.#filters(at, node), node.offset)
    return lock ? this.#lock(at, lock) : this.#step(at, lock)
  }

  #lock(at: Branch, { strength, wait, of }: Handling<Lock, 'strength' | 'wait' | 'of'>): Branch {
    at = this.#step(this.#step(this.#step(at, strength), wait), of?.length)
    for (const source of of ?? []) at = this.#step(at, source)
    return at
  }

  #insert(
    at: Branch,
    node: Handling<
      InsertNode,
      'kind' | 'table' | 'replace' | 'columns' | 'rows' | 'returning' | 'select' | 'conflict'
    >,
  ): Branch {
    const row = node.rows[0]
    if (!row || node.rows.length > 1 || node.select || node.conflict) return this.#giveUp(at)
    at = this.#step(this.#table(at, node.table), node.replace)
    return this.#list(this.#all(this.#all(at, node.columns), row), node.returning)
  }

  #change(
    at: Branch,
    node: Handling<
      ChangeNode,
      'kind' | 'table' | 'allRows' | 'set' | Filters | 'returning' | 'portion'
    >,
  ): Branch {
    if (node.portion) return this.#giveUp(at)
    at = this.#step(this.#step(this.#table(at, node.table), node.allRows), node.set.length)
    for (const each of node.set) at = this.#assignment(at, each)
    return this.#list(this.#filters(at, node), node.returning)
  }

  #assignment(at: Branch, { column, value }: Handling<Assignment, 'column' | 'value'>): Branch {
    return this.#expression(this.#step(at, column), value)
  }

  #filters(at: Branch, { joins, where, orderBy, limit }: Handling<Filtered, Filters>): Branch {
    at = this.#step(at, joins.length)
    for (let i = 0; i < joins.length; i++) at = this.#join(at, joins[i] as JoinNode)
    at = this.#step(this.#expression(at, where), orderBy.length)
    for (let i = 0; i < orderBy.length; i++) at = this.#order(at, orderBy[i] as OrderNode)
    return this.#expression(at, limit)
  }

  #join(at: Branch, { type, source, on }: Handling<JoinNode, 'type' | 'source' | 'on'>): Branch {
    return this.#expression(this.#table(this.#step(at, type), source), on)
  }

  #order(at: Branch, node: Handling<OrderNode, 'kind' | 'by' | 'descending' | 'nulls'>): Branch {
    return this.#expression(this.#step(this.#step(at, node.descending), node.nulls), node.by)
  }

  /** A source, a column and a list that has an owner go by their identity, and so by all their fields. */
  #table(at: Branch, source: SourceNode): Branch {
    const { origin, columns } = source
    // An undeclared table makes new nodes for its columns each time, so none would be found again.
    const isPlain = origin.kind === 'table' && !origin.systemTime && columns.length > 0
    return isPlain ? this.#step(at, source) : this.#giveUp(at)
  }

  /** Its aliases and types follow from its keys and nodes, and its `text` is a cache. */
  #list(
    at: Branch,
    list: Handling<Projection, 'items' | 'shape' | 'fields' | 'owner' | 'text'> | undefined,
  ): Branch {
    if (!list || list.owner) return this.#step(at, list)
    const { items, shape } = list
    if (items.length !== shape.fields.length) return this.#giveUp(at)
    at = this.#step(at, items.length)
    for (const [index, field] of shape.fields.entries()) {
      if (field.kind !== 'column' || field.index !== index || this.#room < 0) {
        return this.#giveUp(at)
      }
      at = this.#expression(this.#step(at, field.key), items[index]?.node)
    }
    return at
  }

  // Each kind starts with a token of its own sort: a node, null, a number, a string or a boolean.
  #expression(at: Branch, node: Expression | undefined): Branch {
    if (--this.#room < 0) return at
    if (node === undefined) return this.#step(at, node)
    switch (node.kind) {
      case 'column':
        return this.#step(at, node)
      case 'bound':
        return this.#value(at, node)
      case 'literal':
        return this.#literal(at, node)
      case 'operator':
        return this.#operator(at, node)
      case 'and':
      case 'or':
        return this.#junction(at, node)
      default:
        return this.#giveUp(at)
    }
  }

  #value(
    at: Branch,
    node: Handling<BoundNode, 'kind' | 'value' | 'type' | 'param' | 'column'>,
  ): Branch {
    this.#bound.push(node)
    at = this.#step(this.#step(at, null), node.type)
    return this.#step(this.#step(at, node.param), node.column)
  }

  #literal(at: Branch, { type, value }: Handling<LiteralNode, 'kind' | 'type' | 'value'>): Branch {
    if (typeof value === 'object') return this.#giveUp(at)
    return this.#step(this.#step(this.#step(at, -1), type), value)
  }

  #operator(
    at: Branch,
    node: Handling<OperatorNode, 'kind' | 'operator' | 'type' | 'detail' | 'args'>,
  ): Branch {
    at = this.#step(this.#step(at, node.operator), node.type)
    return this.#all(this.#step(at, node.detail), node.args)
  }

  /** Its `type` is always boolean. */
  #junction(at: Branch, node: Handling<JunctionNode, 'kind' | 'type' | 'args'>): Branch {
    return this.#all(this.#step(at, node.kind === 'and'), node.args)
  }

  #all(at: Branch, nodes: readonly (Expression | undefined)[]): Branch {
    at = this.#step(at, nodes.length)
    for (let i = 0; i < nodes.length && this.#room >= 0; i++) at = this.#expression(at, nodes[i])
    return at
  }
}

function isValue(node: Node): node is BoundNode | OperatorNode {
  return node.kind === 'bound' || (node.kind === 'operator' && node.operator === 'jsonArgument')
}

function valueOf({ value }: BoundNode): unknown {
  return value
}

const byDialect = new WeakMap<Dialect, Outlines>()

/** The outlines of one dialect. */
export function outlinesOf(dialect: Dialect): Outlines {
  let outlines = byDialect.get(dialect)
  if (!outlines) byDialect.set(dialect, (outlines = new Outlines(poolOf(dialect))))
  return outlines
}
