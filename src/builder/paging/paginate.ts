import type { ColumnType } from '../../codecs/column-type.js'
import type { ShapeField } from '../../codecs/rows/row-shape.js'
import { DbError } from '../../errors.js'
import { aggregates } from '../nodes/aggregation.js'
import { badQuery, bound, operation, order, selectNode } from '../nodes/constructors.js'
import { isNeverNull } from '../nodes/nullability.js'
import {
  flatProjection,
  selectFrom,
  subquerySource,
  UNDECLARED,
  withNodes,
} from '../nodes/projection.js'
import { sameExpression } from '../nodes/same-expression.js'
import { TYPES } from '../nodes/value-types.js'
import { Runnable } from '../queries/runnable.js'
import { allOf } from '../render/target.js'
import { checkOptions } from '../tree/known-options.js'
import type { Expression, Node, OrderNode, Projection, SelectNode } from '../tree/node.js'
import type { Query } from '../tree/query.js'
import { Cursors } from './cursor.js'
import { joined, type SortKey, type Stretch, stretchesAfter } from './seek.js'
import { tieBreakers } from './unique-order.js'

/** One page of a select's rows. */
export interface PageOf<Row> {
  readonly rows: Row[]
  /** The cursor of the page that follows, which is safe in a URL. Absent on the last page. */
  readonly next?: string
}

/** Which page to read. */
export interface PageOptions {
  /** The most rows to give. */
  readonly size: number
  /** The `next` of the page before. Without it, this is the first page. */
  readonly after?: string | null | undefined
  /** Stops the call with `ABORTED`. */
  readonly signal?: AbortSignal | undefined
  /** Stops each of its statements with `TIMEOUT`. */
  readonly timeoutMs?: number | undefined
}

/** What `paginate` needs of a Session. */
interface Reader {
  all(query: Query<unknown, object>, params?: object, options?: object): Promise<unknown[]>
}

/** The values of a select's placeholders, which are required if it has any. */
type PageParams<Params> = object extends Params
  ? { readonly params?: Params }
  : { readonly params: Params }

/** The key under which each row holds its sort keys until it is handed out. */
const KEYS = 'sqlkeel_keys'

function contains(node: Node, isWanted: (node: Node) => boolean): boolean {
  return isWanted(node) || ('args' in node && node.args.some((arg) => contains(arg, isWanted)))
}

function checkPageable({ limit, offset, orderBy, projection }: SelectNode): void {
  if (limit ?? offset) {
    throw badQuery("paginate() sets the limit itself: take it off with clear('limit', 'offset')")
  }
  if (projection === UNDECLARED) throw badQuery("paginate() needs the table's columns declared")
  const varies = (node: Node): boolean =>
    node.kind === 'operator' && (node.operator === 'random' || node.operator === 'now')
  for (const { by } of orderBy) {
    if (contains(by, varies)) {
      throw badQuery(
        'paginate() cannot follow an order that changes, as by fn.random() or fn.now()',
      )
    }
    if (by.kind === 'raw' && /\b(asc|desc|first|last)\s*$/i.test(by.strings.at(-1) ?? '')) {
      throw badQuery("paginate() must know each term's direction: write sql`...`.desc()")
    }
  }
}

/** The select's order, and after it whatever keeps rows from tying. */
function uniqueOrder(query: SelectNode): OrderNode[] {
  const { orderBy, distinct, projection } = query
  const known = orderBy.map(({ by }) => by)
  const isSelected = (by: Expression): boolean =>
    projection.items.some(({ node }) => sameExpression(node, by))
  if (distinct === true && !known.every(isSelected)) {
    throw badQuery('With distinct(), paginate() can sort only by what is selected')
  }
  const added = tieBreakers(query, known)
  if (!added || known.length + added.length === 0) {
    throw badQuery(
      "paginate() cannot tell this select's rows apart, so it could lose some. Declare each table's primary key, and select it in a subquery; use union() for unionAll(), and no rollup()",
    )
  }
  // In the last term's direction, one index can give them all.
  return [...orderBy, ...added.map((by) => order(by, orderBy.at(-1)?.descending))]
}

/** Whether leaving out the earlier pages' rows in the WHERE would change the rows that are left. */
function seesOtherRows(
  { distinct, groupBy, projection }: SelectNode,
  terms: readonly OrderNode[],
): boolean {
  const hasWindow = (node: Node): boolean =>
    node.kind === 'raw' && node.strings.some((text) => /\bover\b/i.test(text))
  const nodes = [...projection.items.map(({ node }) => node), ...terms.map(({ by }) => by)]
  return (
    typeof distinct !== 'boolean' ||
    groupBy.length > 0 ||
    nodes.some((node) => aggregates(node) || contains(node, hasWindow))
  )
}

/** The same rows in the order of `terms`, as a select of a subquery. */
function enclosed(query: SelectNode, terms: readonly OrderNode[]): SelectNode {
  const { projection, distinct, ctes } = query
  const nodes = [...projection.items.map(({ node }) => node), ...terms.map(({ by }) => by)]
  // The order decides which row of each group distinctOn() keeps, and that must not vary.
  const all = { ...query, distinct: false }
  const picks =
    typeof distinct === 'boolean'
      ? []
      : [...terms, ...(tieBreakers(all, []) ?? []).map((by) => order(by))]
  const inner = { ...query, projection: flatProjection(nodes), orderBy: picks, ctes: [] }
  const source = subquerySource('sqlkeel_page', inner)
  const outer = (index: number): Expression => source.columns[index] as Expression
  return {
    ...selectFrom(source),
    projection: withNodes(projection, (_, i) => outer(i)),
    orderBy: terms.map((term, i) => ({ ...term, by: outer(projection.items.length + i) })),
    ctes,
  }
}

const bareTypes = new WeakMap<ColumnType, ColumnType>()

function withoutCodec(type: ColumnType): ColumnType {
  if (type.kind === 'domain') return withoutCodec(type.base)
  if (!type.codec) return type
  if (!bareTypes.has(type)) bareTypes.set(type, { ...type, codec: undefined })
  return bareTypes.get(type) as ColumnType
}

function sortKeyOf(query: SelectNode, term: OrderNode): SortKey {
  const { by } = term
  const type = by.type && withoutCodec(by.type)
  const stored = type === by.type ? by : operation('typed', type, [by])
  return { term, stored, isNullable: !isNeverNull(by, query) }
}

/** `projection`, and the sort keys as one more object. */
function withKeys({ items, shape }: Projection, keys: readonly SortKey[]): Projection {
  const added = keys.map(({ stored }, i) => ({ node: stored, alias: `sqlkeel_key${i}` }))
  const fields = added.map(({ alias }, i): ShapeField => ({
    kind: 'column',
    key: alias,
    index: items.length + i,
  }))
  return {
    items: [...items, ...added],
    shape: {
      types: [...shape.types, ...added.map(({ node }) => node.type)],
      fields: [...shape.fields, { kind: 'object', key: KEYS, fields }],
    },
    owner: undefined,
    text: undefined,
  }
}

/** The stretches to read in turn. An index can seek to the start of each, but not of their union. */
function stretchesOf(
  query: SelectNode,
  keys: readonly SortKey[],
  after: unknown[] | undefined,
): Stretch[] {
  if (!after) return [{ tests: [], fixed: 0 }]
  const stretches = stretchesAfter(keys, after)
  const first = keys[0]?.term.by
  const mayUseIndex = first?.kind === 'column' && first.source?.name !== 'sqlkeel_page'
  // A common table expression that changes rows must run only once.
  const isPlain = [query.from, ...query.joins.map(({ source }) => source)].every(
    (source) => source?.origin.kind !== 'cte' || source.origin.query.kind === 'select',
  )
  return mayUseIndex && isPlain && query.ctes.length === 0 ? stretches : [joined(stretches)]
}

/**
 * One page of the select `query`, in its order. If that order allows ties, the primary key is added
 * to it. Pass `next` as `after` to get the page that follows: no row that stays as it is gets lost or
 * repeated, and with an index a far page is as quick as the first. A cursor that is damaged, or was
 * made for another order, is `BAD_PARAMETER`.
 *
 * @example `const { rows, next } = await paginate(db, post.select().orderBy('at desc'), { size: 20, after })`
 */
export async function paginate<Row, Params>(
  session: Reader,
  query: Query<Row, Params> & { readonly $rows: unknown },
  options: PageOptions & PageParams<NoInfer<Params>>,
): Promise<PageOf<Row>> {
  const known = ['size', 'after', 'params', 'signal', 'timeoutMs']
  const { size, after, params, ...limits } = checkOptions('paginate()', options, known)
  if (!Number.isSafeInteger(size) || size < 1) {
    throw new DbError('BAD_PARAMETER', 'paginate() takes as `size` a whole number from 1')
  }
  const given = selectNode(query, 'paginate()')
  checkPageable(given)
  const terms = uniqueOrder(given)
  const select = seesOtherRows(given, terms) ? enclosed(given, terms) : { ...given, orderBy: terms }
  const keys = select.orderBy.map((term) => sortKeyOf(select, term))
  const cursors = new Cursors(
    terms,
    keys.map(({ stored }) => stored),
  )
  const start = after === undefined || after === null ? undefined : cursors.read(after)
  const projection = withKeys(select.projection, keys)

  // One row more than the page holds shows whether another page follows.
  let found: { [KEYS]?: object }[] = []
  for (const { tests, fixed } of stretchesOf(select, keys, start)) {
    const node: SelectNode = {
      ...select,
      projection,
      where: allOf([select.where, ...tests]),
      // A planner may not see that a key which is null throughout leaves the index's order as it is.
      orderBy: select.orderBy.filter((_, at) => at >= fixed || start?.[at] === null),
      limit: bound(size + 1 - found.length, TYPES.rowCount),
    }
    const rows = await session.all(new Runnable(node), params as object | undefined, limits)
    found = found.concat(rows as typeof found)
    if (found.length > size) break
  }
  const last = found.length > size ? found[size - 1]?.[KEYS] : undefined
  const rows = found.slice(0, size)
  for (const row of rows) delete row[KEYS]
  return last
    ? { rows: rows as Row[], next: cursors.write(Object.values(last)) }
    : { rows: rows as Row[] }
}
