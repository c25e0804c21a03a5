import { openKnex } from '../../contenders/knex.js'
import { PAGE } from '../data.js'
import { linesSql, withParsedLines } from './by-hand.js'
import { rowsOf } from './rows-of.js'

/** Knex prepares no statement, and has no nested reads: those take a raw subquery. */
export function open(engine, url) {
  const db = openKnex(engine, url)
  const products = (session = db) => session('product').select('id', 'name', 'price')
  const withLines = () => db('purchase').join('line', 'line.purchase_id', 'purchase.id')
  return {
    list: (category, after) =>
      products().where({ category }).where('id', '>', after).orderBy('id').limit(PAGE),
    lookUp: (id) => products().where({ id }).first(),
    search: (category, pattern) =>
      products().where({ category }).where('name', 'like', pattern).orderBy('id'),
    join: (id) =>
      withLines()
        .join('customer', 'customer.id', 'purchase.customer_id')
        .join('product', 'product.id', 'line.product_id')
        .select('customer.name as customer', 'product.name as product', 'line.quantity')
        .where('purchase.id', id)
        .orderBy('line.id'),
    totals: (id) =>
      withLines()
        .select('purchase.id', db.raw('sum(line.quantity * line.price) as total'))
        .where('purchase.customer_id', id)
        .groupBy('purchase.id')
        .orderBy('purchase.id'),
    nested: (first, last) =>
      db('purchase')
        .select('id', 'placed_at', db.raw(`${linesSql(engine)} as ??`, ['lines']))
        .whereBetween('id', [first, last])
        .orderBy('id')
        .then(withParsedLines),
    checkOut: (order) =>
      db.transaction(async (tx) => {
        const product = await products(tx).where({ id: order.product }).first()
        const rows = rowsOf(order, product)
        await tx('product').where({ id: order.product }).decrement('stock', 1)
        await tx('purchase').insert(rows.purchase)
        await tx('line').insert(rows.line)
        return product.price
      }),
  }
}
