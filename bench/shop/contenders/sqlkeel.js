import { POOL_SIZE } from '../../rows.js'
import { PAGE } from '../data.js'
import { LINE_COLUMNS } from './by-hand.js'
import { rowsOf } from './rows-of.js'

/** Default options. Reads are built once, with a `param` for each value, as peers prepare theirs. */
export async function open(_engine, url, { entry }) {
  const { col, connect, fn, param, table } = await import(entry)
  const integer = () => col.integer().notNull()
  const text = () => col.varchar(100).notNull()
  const time = () => col.timestamp().notNull()
  const define = (name, columns) => table(name, { id: col.integer().primaryKey(), ...columns })
  const customer = define('customer', { name: text() })
  const product = define('product', {
    category: integer(),
    name: text(),
    price: integer(),
    stock: integer(),
  })
  const purchase = define('purchase', { customer_id: integer(), placed_at: time() })
  const line = define('line', {
    purchase_id: integer(),
    product_id: integer(),
    label: text(),
    quantity: integer(),
    price: integer(),
    added_at: time(),
  })
  const db = await connect(url, { pool: { max: POOL_SIZE } })

  const [a, b] = [param('a'), param('b')]
  const ofOne = (query) => (a) => db.all(query, { a })
  const ofTwo = (query) => (a, b) => db.all(query, { a, b })
  const products = product.select('id', 'name', 'price')
  const inCategory = products.where(product.c.category.eq(a)).orderBy('id')
  const lookUp = products.where(product.c.id.eq(a))
  const belongs = line.c.purchase_id.eq(purchase.c.id)
  const take = product.update({ stock: product.c.stock.sub(1) }).where(product.c.id.eq(a))

  return {
    list: ofTwo(inCategory.where(product.c.id.gt(b)).limit(PAGE)),
    lookUp: (a) => db.one(lookUp, { a }),
    search: ofTwo(inCategory.where(product.c.name.like(b))),
    join: ofOne(
      purchase
        .innerJoin(customer, customer.c.id.eq(purchase.c.customer_id))
        .innerJoin(line, belongs)
        .innerJoin(product, product.c.id.eq(line.c.product_id))
        .select({ customer: customer.c.name, product: product.c.name, quantity: line.c.quantity })
        .where(purchase.c.id.eq(a))
        .orderBy(line.c.id),
    ),
    totals: ofOne(
      purchase
        .innerJoin(line, belongs)
        .select({ id: purchase.c.id, total: fn.sum(line.c.quantity.mul(line.c.price)) })
        .where(purchase.c.customer_id.eq(a))
        .groupBy(purchase.c.id)
        .orderBy(purchase.c.id),
    ),
    nested: ofTwo(
      purchase
        .select({
          id: purchase.c.id,
          placed_at: purchase.c.placed_at,
          lines: line
            .select(...LINE_COLUMNS)
            .where(belongs)
            .orderBy('id')
            .asArray(),
        })
        .where(purchase.c.id.between(a, b))
        .orderBy('id'),
    ),
    checkOut: (order) =>
      db.transaction(async (tx) => {
        const found = await tx.one(lookUp, { a: order.product })
        const rows = rowsOf(order, found)
        await Promise.all([
          tx.execute(take, { a: order.product }),
          tx.execute(purchase.insert(rows.purchase)),
          tx.execute(line.insert(rows.line)),
        ])
        return found.price
      }),
  }
}
