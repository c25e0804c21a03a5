// The shop's rows are formulas of their keys. So each engine can fill the tables by itself, and a
// contender's results are checked against neither a database nor another contender.
import { EPOCH } from '../rows.js'

export const CUSTOMERS = 1000
export const CATEGORIES = 20
export const PRODUCTS = 2000
export const PURCHASES = 5000
export const LINES_EACH = 10
export const STOCK = 1_000_000
export const PAGE = 20

/** Every checkout is this customer's, whom no read asks about, so that reads have fixed answers. */
export const BUYER = CUSTOMERS + 1

/** The whole numbers from `first`. */
export const range = (first, length) => Array.from({ length }, (_, index) => first + index)

export const timeAt = (id) => new Date((EPOCH + id) * 1000)

export function productAt(id) {
  return { id, name: `product ${id} of the shop`, price: 100 + ((id * 37) % 900) }
}

export function customerOf(purchaseId) {
  return ((purchaseId - 1) % CUSTOMERS) + 1
}

export function linesOf(purchaseId) {
  return range((purchaseId - 1) * LINES_EACH + 1, LINES_EACH).map((id) => {
    const product = productAt(((id * 7) % PRODUCTS) + 1)
    return {
      id,
      product_id: product.id,
      label: product.name,
      quantity: (id % 3) + 1,
      price: product.price,
      added_at: timeAt(id),
    }
  })
}

/** The statements that make and fill the tables, given an engine's part of the fixture. */
export function setUpStatements({ series, createdAt, types }) {
  const time = types.at(-1)
  const name = (id) => `concat('product ', ${id}, ' of the shop')`
  const price = (id) => `100 + (${id} * 37) % 900`
  const product = `((id * 7) % ${PRODUCTS} + 1)`
  const purchase = `(id - 1 - (id - 1) % ${LINES_EACH}) / ${LINES_EACH} + 1`
  return [
    `create table customer (id integer primary key, name varchar(100) not null)`,
    `create table product (id integer primary key, category integer not null,
      name varchar(100) not null, price integer not null, stock integer not null)`,
    `create table purchase (id integer primary key, customer_id integer not null,
      placed_at ${time} not null)`,
    `create table line (id integer primary key, purchase_id integer not null,
      product_id integer not null, label varchar(100) not null, quantity integer not null,
      price integer not null, added_at ${time} not null)`,
    `insert into customer select id, concat('customer ', id) from ${series(BUYER)}`,
    `insert into product select id, (id - 1) % ${CATEGORIES}, ${name('id')}, ${price('id')}, ${STOCK}
      from ${series(PRODUCTS)}`,
    `insert into purchase select id, (id - 1) % ${CUSTOMERS} + 1, ${createdAt}
      from ${series(PURCHASES)}`,
    `insert into line select id, ${purchase}, ${product}, ${name(product)}, id % 3 + 1,
      ${price(product)}, ${createdAt} from ${series(PURCHASES * LINES_EACH)}`,
    'create index product_category on product (category, id)',
    'create index purchase_customer on purchase (customer_id, id)',
    'create index line_purchase on line (purchase_id, id)',
  ]
}
