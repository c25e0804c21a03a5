import { randomUUID } from 'node:crypto'
import { paginate, param, type PageOf, type Session } from 'sqlkeel'
import { Problem } from './problems.js'
import { bestSellers, type BestSellersRow } from './queries/reports.sql.js'
import { Product, type Order } from './shapes.js'
import { orderLine, product } from './tables.js'

const PAGE_SIZE = 100

const bySku = product.select().where(product.c.sku.eq(param('sku')))

const allProducts = product.select().orderBy('sku')

/** No method takes a transaction: a call on the Connector joins the one that its request opened. */
export class Repository {
  readonly #db: Session

  constructor(db: Session) {
    this.#db = db
  }

  findProduct(sku: string): Promise<Product | undefined> {
    return this.#db.maybeOne(bySku, { sku }, { schema: Product })
  }

  listProducts(after: string | undefined): Promise<PageOf<Product>> {
    return paginate(this.#db, allProducts, { size: PAGE_SIZE, after })
  }

  async addProduct(fields: Product): Promise<Product> {
    await this.#db.execute(product.insert(fields))
    return this.#db.one(bySku, { sku: fields.sku }, { schema: Product })
  }

  /** Reads `products` no faster than the database takes them, and gives their number. */
  async importProducts(products: AsyncIterable<Product>): Promise<number> {
    const insert = product.insertMany('sku', 'name', 'price', 'stock')
    return (await this.#db.executeMany(insert, products)).rowCount
  }

  bestSellers(): Promise<BestSellersRow[]> {
    return this.#db.all(bestSellers, { most: PAGE_SIZE })
  }

  /** Gives the order's id. If any line fails, the request's rollback undoes the earlier ones. */
  async placeOrder({ lines }: Order): Promise<string> {
    const orderId = randomUUID()
    // Orders that lock their products in the same order cannot deadlock.
    for (const { sku, quantity } of lines.toSorted((a, b) => (a.sku < b.sku ? -1 : 1))) {
      const { rowCount } = await this.#db.execute(
        product
          .update({ stock: product.c.stock.sub(quantity) })
          .where(product.c.sku.eq(sku), product.c.stock.gte(quantity)),
      )
      // For an unknown product, the foreign key objects first.
      await this.#db.execute(orderLine.insert({ orderId, sku, quantity }))
      if (rowCount === 0) throw new Problem(409, `Fewer than ${quantity} of ${sku} are in stock.`)
    }
    return orderId
  }
}
