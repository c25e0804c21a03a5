// The shop's SQL as it is written by hand, for the contenders that have no builder.
import { BUYER, PAGE } from '../data.js'

export const LINE_COLUMNS = ['id', 'product_id', 'label', 'quantity', 'price', 'added_at']

const pairs = LINE_COLUMNS.map((column) => `'${column}', line.${column}`).join(', ')
const AGGREGATES = {
  postgres: `json_agg(json_build_object(${pairs}) order by line.id)`,
  mysql: `json_arrayagg(json_object(${pairs}))`,
  sqlite: `json_group_array(json_object(${pairs}) order by line.id)`,
}

/** The subquery that gives a purchase's lines as JSON. */
export const linesSql = (engine) =>
  `(select ${AGGREGATES[engine]} from line where line.purchase_id = purchase.id)`

/** Parses each row's lines, where the driver left them as text. */
export function withParsedLines(rows) {
  for (const row of rows) if (typeof row.lines === 'string') row.lines = JSON.parse(row.lines)
  return rows
}

/** The statements by name, with the engine's own placeholders. */
export function statementsFor(engine) {
  const lines = engine === 'mysql' ? '`lines`' : 'lines'
  const statements = {
    list: `select id, name, price from product where category = ? and id > ? order by id limit ${PAGE}`,
    lookUp: 'select id, name, price from product where id = ?',
    search: 'select id, name, price from product where category = ? and name like ? order by id',
    join: `select customer.name as customer, product.name as product, line.quantity from purchase
      join customer on customer.id = purchase.customer_id
      join line on line.purchase_id = purchase.id
      join product on product.id = line.product_id
      where purchase.id = ? order by line.id`,
    totals: `select purchase.id, sum(line.quantity * line.price) as total from purchase
      join line on line.purchase_id = purchase.id
      where purchase.customer_id = ? group by purchase.id order by purchase.id`,
    nested: `select id, placed_at, ${linesSql(engine)} as ${lines} from purchase
      where id between ? and ? order by id`,
    take: 'update product set stock = stock - 1 where id = ?',
    addPurchase: `insert into purchase values (?, ${BUYER}, ?)`,
    addLine: 'insert into line values (?, ?, ?, ?, 1, ?, ?)',
  }
  if (engine !== 'postgres') return statements
  return Object.fromEntries(
    Object.entries(statements).map(([name, text]) => {
      let position = 0
      return [name, text.replaceAll('?', () => `$${++position}`)]
    }),
  )
}

/** A checkout's writes, each as a statement's name and its values. */
export function writesOf({ purchase, line, product, at }, { name, price }) {
  return [
    ['take', [product]],
    ['addPurchase', [purchase, at]],
    ['addLine', [line, purchase, product, name, price, at]],
  ]
}

/**
 * The shop over a driver. `run(session, name, values)` gives a statement's rows. With `together`,
 * the driver can take a transaction's writes all at once.
 */
export function shopOver({ pool, run, transaction, together }) {
  const rows =
    (name) =>
    (...values) =>
      run(pool, name, values)
  return {
    list: rows('list'),
    lookUp: async (id) => (await run(pool, 'lookUp', [id]))[0],
    search: rows('search'),
    join: rows('join'),
    totals: rows('totals'),
    nested: async (...values) => withParsedLines(await run(pool, 'nested', values)),
    checkOut: (order) =>
      transaction(async (tx) => {
        const [product] = await run(tx, 'lookUp', [order.product])
        const writes = writesOf(order, product)
        if (together) await Promise.all(writes.map((write) => run(tx, ...write)))
        else for (const write of writes) await run(tx, ...write)
        return product.price
      }),
  }
}
