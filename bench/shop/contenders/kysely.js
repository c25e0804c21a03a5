import { sql } from 'kysely'
import { openKysely } from '../../contenders/kysely.js'
import { PAGE } from '../data.js'
import { LINE_COLUMNS, withParsedLines } from './by-hand.js'
import { rowsOf } from './rows-of.js'

/** Kysely prepares no statement. Nested reads go by its `jsonArrayFrom`. */
export async function open(engine, url) {
  const db = await openKysely(engine, url)
  const { jsonArrayFrom } = await import(`kysely/helpers/${engine}`)
  const products = (session = db) => session.selectFrom('product').select(['id', 'name', 'price'])
  const lookUp = (id, session) => products(session).where('id', '=', id).executeTakeFirst()
  const inCategory = (category) => products().where('category', '=', category).orderBy('id')
  const withLines = () =>
    db.selectFrom('purchase').innerJoin('line', 'line.purchase_id', 'purchase.id')
  return {
    list: (category, after) => inCategory(category).where('id', '>', after).limit(PAGE).execute(),
    lookUp,
    search: (category, pattern) => inCategory(category).where('name', 'like', pattern).execute(),
    join: (id) =>
      withLines()
        .innerJoin('customer', 'customer.id', 'purchase.customer_id')
        .innerJoin('product', 'product.id', 'line.product_id')
        .select(['customer.name as customer', 'product.name as product', 'line.quantity'])
        .where('purchase.id', '=', id)
        .orderBy('line.id')
        .execute(),
    totals: (id) =>
      withLines()
        .select(['purchase.id', sql`sum(line.quantity * line.price)`.as('total')])
        .where('purchase.customer_id', '=', id)
        .groupBy('purchase.id')
        .orderBy('purchase.id')
        .execute(),
    nested: (first, last) =>
      db
        .selectFrom('purchase')
        .select((eb) => [
          'id',
          'placed_at',
          jsonArrayFrom(
            eb
              .selectFrom('line')
              .select(LINE_COLUMNS)
              .whereRef('line.purchase_id', '=', 'purchase.id')
              .orderBy('line.id'),
          ).as('lines'),
        ])
        .where((eb) => eb.between('id', first, last))
        .orderBy('id')
        .execute()
        .then(withParsedLines),
    checkOut: (order) =>
      db.transaction().execute(async (tx) => {
        const product = await lookUp(order.product, tx)
        const rows = rowsOf(order, product, engine === 'sqlite' ? order.at.toISOString() : order.at)
        await tx
          .updateTable('product')
          .set({ stock: sql`stock - 1` })
          .where('id', '=', order.product)
          .execute()
        await tx.insertInto('purchase').values(rows.purchase).execute()
        await tx.insertInto('line').values(rows.line).execute()
        return product.price
      }),
  }
}
