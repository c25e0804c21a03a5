// A shop's everyday requests. Each contender in contenders/ gives one method for each of them.
import assert from 'node:assert/strict'
import { callMany } from '../call-many.js'
import { toDate } from '../rows.js'
import * as data from './data.js'

const { CATEGORIES, CUSTOMERS, LINES_EACH, PAGE, PRODUCTS, PURCHASES, productAt, range } = data
const TABLES = ['customer', 'product', 'purchase', 'line']
const SEEDED_LINES = PURCHASES * LINES_EACH

/** Spreads a request's number over 0 to `count` - 1. */
const pick = (index, count) => (index * 7919) % count

const inCategory = (category) =>
  range(0, PRODUCTS / CATEGORIES).map((n) => productAt(n * CATEGORIES + category + 1))

const byId = (rows) => [...rows].sort((a, b) => a.id - b.id)

/** Purchases with their lines. Peers may give text for a time, and on MySQL lines in any order. */
function nested(count) {
  return {
    input: (index) => [pick(index, PURCHASES - count) + 1].flatMap((id) => [id, id + count - 1]),
    expected: (first) =>
      range(first, count).map((id) => ({
        id,
        placed_at: data.timeAt(id),
        lines: data.linesOf(id),
      })),
    plain: (rows) =>
      Array.from(rows, ({ id, placed_at, lines }) => ({
        id,
        placed_at: toDate(placed_at),
        lines: byId(lines).map((line) => ({ ...line, added_at: toDate(line.added_at) })),
      })),
  }
}

const plainRows = (rows) => Array.from(rows, (row) => ({ ...row }))

/**
 * By the contender's method: its `share` of 20 requests, the `input` of a request, what is
 * `expected` for that input, and how to make a result `plain` enough to compare.
 */
const REQUESTS = {
  list: {
    share: 3,
    input: (index) => [pick(index, CATEGORIES), pick(index, PRODUCTS / 2)],
    expected: (category, after) =>
      inCategory(category)
        .filter(({ id }) => id > after)
        .slice(0, PAGE),
    plain: plainRows,
  },
  lookUp: {
    share: 6,
    input: (index) => [pick(index, PRODUCTS) + 1],
    expected: productAt,
    plain: (row) => ({ ...row }),
  },
  search: {
    share: 2,
    input: (index) => [pick(index, CATEGORIES), `%${pick(index, 9) + 11}%`],
    expected: (category, pattern) =>
      inCategory(category).filter(({ name }) => name.includes(pattern.slice(1, -1))),
    plain: plainRows,
  },
  join: {
    share: 3,
    input: (index) => [pick(index, PURCHASES) + 1],
    expected: (id) =>
      data.linesOf(id).map(({ label, quantity }) => ({
        customer: `customer ${data.customerOf(id)}`,
        product: label,
        quantity,
      })),
    plain: plainRows,
  },
  totals: {
    share: 2,
    input: (index) => [pick(index, CUSTOMERS) + 1],
    expected: (customer) =>
      range(0, PURCHASES / CUSTOMERS)
        .map((n) => n * CUSTOMERS + customer)
        .map((id) => ({
          id,
          total: data.linesOf(id).reduce((sum, line) => sum + line.quantity * line.price, 0),
        })),
    plain: (rows) => Array.from(rows, ({ id, total }) => ({ id, total: Number(total) })),
  },
  nested: { share: 3, ...nested(5) },
  // Reads a product, takes one from its stock, and stores a purchase with one line.
  checkOut: {
    share: 1,
    input: (index) => [
      {
        purchase: PURCHASES + 1 + index,
        line: SEEDED_LINES + 1 + index,
        product: pick(index, PRODUCTS) + 1,
        at: data.timeAt(index),
      },
    ],
    expected: ({ product }) => productAt(product).price,
    plain: (price) => price,
  },
}

const filled = new WeakSet()

async function restock(fixture) {
  const statements = filled.has(fixture)
    ? [
        `delete from line where id > ${SEEDED_LINES}`,
        `delete from purchase where id > ${PURCHASES}`,
        `update product set stock = ${data.STOCK} where stock <> ${data.STOCK}`,
      ]
    : data.setUpStatements(fixture.engine)
  for (const statement of statements) await fixture.query(statement)
  await fixture.settle(filled.has(fixture) ? ['product'] : TABLES)
  filled.add(fixture)
}

async function checkStored(fixture, { checkOuts }) {
  const [found] = await fixture.query(`
    select count(*) as purchases, (select sum(${data.STOCK} - stock) from product) as sold
    from purchase
    join line on line.purchase_id = purchase.id
    join product on product.id = line.product_id
    where customer_id = ${data.BUYER} and line.price = product.price and label = name`)
  assert.deepEqual([Number(found.purchases), Number(found.sold)], [checkOuts, checkOuts])
}

/** A workload that takes the requests in turn, each by its share. Every result is checked. */
function workloadOf(requests) {
  const sorted = Object.entries(requests).flatMap(([method, request]) =>
    Array(request.share).fill({ method, ...request }),
  )
  // 7 has no factor in common with the count, so this deals every request once, mixed.
  const requestAt = (index) => sorted[(index * 7) % sorted.length]
  return {
    contenders: 'shop/contenders',
    reset: restock,
    check: checkStored,
    prepare(client, job) {
      const calls = range(0, job.size).map((index) => ({
        request: requestAt(index),
        input: requestAt(index).input(index),
      }))
      return async () => {
        const figures = await callMany(
          job,
          (index) => client[calls[index].request.method](...calls[index].input),
          (result, index) => (calls[index].result = result),
        )
        return () => {
          for (const { request, input, result } of calls) {
            assert.deepEqual(request.plain(result), request.expected(...input))
          }
          const checkOuts = calls.filter(({ request }) => request.method === 'checkOut').length
          return { checkOuts, ...figures() }
        }
      }
    },
  }
}

export const SHOP_WORKLOADS = {
  shop: workloadOf(REQUESTS),
  nested: workloadOf({ nested: { share: 1, ...nested(50) } }),
}
