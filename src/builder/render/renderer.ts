import { badQuery } from '../nodes/constructors.js'
import type { Operator } from '../tree/operator.js'
import { sameExpression } from '../nodes/same-expression.js'
import type { Expression, Node, QueryNode, SyntaxNode } from '../tree/node.js'
import { writeAggregate } from './aggregate.js'
import { writeChange } from './change.js'
import { writeInsert } from './insert.js'
import { writeJunction, writeMembership, writeOperator } from './operators.js'
import { writeOrderTerm } from './ordering.js'
import { writeCompound, writeSelect } from './select.js'
import { prependWith, writeSource } from './source.js'
import { writePresence, writeSubquery } from './subquery.js'
import { apartFromTarget } from './target.js'
import { writeBound, writeLiteral, writeNestedFragment, writeUsedColumn } from './terms.js'
import { Writer } from './writer.js'

/** The operators that give a boolean without being a condition. */
const CHOOSERS: ReadonlySet<Operator> = new Set([
  'coalesce',
  'nullIf',
  'least',
  'greatest',
  'cast',
  'store',
  'typed',
  'widen',
])

function isPredicate(node: Node): boolean {
  if (node.kind === 'operator') return node.type?.kind === 'boolean' && !CHOOSERS.has(node.operator)
  return node.kind === 'and' || node.kind === 'or' || node.kind === 'in' || node.kind === 'exists'
}

/** Sends each kind of node to the function that writes it. */
export class Renderer extends Writer {
  override value(node: Node): string {
    if (!this.dialect.predicatesOnly || !isPredicate(node)) return this.#write(node)
    const sql = `CASE WHEN ${this.#write(node)} THEN 1 WHEN NOT (${this.#write(node)}) THEN 0 END`
    this.loose = false
    return sql
  }

  override test(node: Expression): string {
    if (!this.dialect.predicatesOnly || isPredicate(node) || node.kind === 'raw') {
      return this.#write(node)
    }
    return `${this.operand(node)} = 1`
  }

  override query(node: QueryNode): string {
    this.descend()
    let sql
    if (node.kind === 'select') {
      sql = writeSelect(this, this.target ? apartFromTarget(this, node) : node)
    } else if (node.kind === 'compound') sql = writeCompound(this, node)
    else if (node.kind !== 'insert') sql = writeChange(this, node)
    else sql = Object.values(writeInsert(this, node)).join('')
    this.depth--
    return sql
  }

  override scratch(): Writer {
    const other = new Renderer(this.dialect, this.params)
    other.scope = [...this.scope]
    other.depth = this.depth
    return other
  }

  /** `sql`, which is all that was written, with the WITH clause that it needs. */
  complete(sql: string): string {
    return this.with ? prependWith(this, this.with, sql, 0) : sql
  }

  #write(given: Node): string {
    const node = this.groups?.find((term) => sameExpression(term, given)) ?? given
    // It is the same throughout its group, so any aggregate gives it.
    if (this.groupTerms?.includes(node)) {
      return this.#write({
        kind: 'aggregate',
        type: undefined,
        name: 'MIN',
        args: [node as Expression],
      })
    }
    if (node.kind === 'column' || node.kind === 'bound') {
      const sql =
        node.kind === 'column' ? writeUsedColumn(this, node) : writeBound(this, node, false)
      this.loose = false
      return sql
    }
    this.descend()
    let sql
    if (node.kind === 'operator') sql = writeOperator(this, node)
    else if (node.kind === 'and' || node.kind === 'or') sql = writeJunction(this, node)
    else if (node.kind === 'in') sql = writeMembership(this, node)
    else {
      sql = this.#writeTerm(node)
      this.loose = node.kind === 'exists'
    }
    this.depth--
    return sql
  }

  /** The nodes that need no brackets around them, or bring their own. */
  #writeTerm(node: Node): string {
    switch (node.kind) {
      case 'literal':
        return writeLiteral(this.dialect, node.value, node.type, false)
      case 'name':
        return node.parts.map((part) => this.dialect.quote(part)).join('.')
      case 'raw':
        return `(${writeNestedFragment(this, node)})`
      case 'syntax':
        return this.#writeSyntax(node)
      case 'aggregate':
        return writeAggregate(this, node)
      case 'presence':
        return writePresence(this, node)
      case 'scalar':
      case 'exists':
      case 'rows':
      case 'any':
      case 'all':
        return writeSubquery(this, node)
      case 'object':
        throw badQuery('An object of columns can only be selected: take one of them with field()')
      case 'order':
        return writeOrderTerm(this, node)
      case 'source':
        return writeSource(this, node, this.scope.length)
      case 'select':
        return `(${this.query(node)})`
      case 'insert':
      case 'update':
      case 'delete':
        return this.query(node)
      case 'inSchema':
        throw badQuery('inSchema() takes the whole query, not a part of one')
      default:
        throw badQuery(
          `A ${node.kind === 'join' ? 'join with no select()' : 'schema change'} cannot be part of a query`,
        )
    }
  }

  #writeSyntax({ strings, args }: SyntaxNode): string {
    const searched = strings[0] === 'CASE WHEN '
    let sql = strings[0] ?? ''
    args.forEach((arg, i) => {
      const isCondition = searched && strings[i + 1] === ' THEN '
      // As a function's argument, a fragment may be such as `*` or `a ORDER BY b`.
      if (arg.kind === 'raw' && strings[0] === '(') sql += writeNestedFragment(this, arg)
      else sql += isCondition ? this.test(arg as Expression) : this.operand(arg)
      sql += strings[i + 1]
    })
    return sql
  }
}
