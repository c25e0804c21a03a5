import { openDrizzle } from '../../contenders/drizzle.js'
import { toDate } from '../../rows.js'
import { PAGE } from '../data.js'
import { rowsOf } from './rows-of.js'

const ENGINES = {
  postgres: (c) => ({
    table: c.pgTable,
    integer: c.integer,
    time: () => c.timestamp({ withTimezone: true }),
  }),
  mysql: (c) => ({ table: c.mysqlTable, integer: c.int, time: () => c.datetime({ fsp: 6 }) }),
  sqlite: (c) => ({
    table: c.sqliteTable,
    integer: c.integer,
    time: c.customType({
      dataType: () => 'timestamp',
      toDriver: (at) => at.toISOString(),
      fromDriver: toDate,
    }),
  }),
}

function defineTables(engine, core) {
  const { table, integer, time } = ENGINES[engine](core)
  const define = (name, columns) => table(name, { id: integer().primaryKey(), ...columns })
  return {
    customer: define('customer', { name: core.text() }),
    product: define('product', {
      category: integer(),
      name: core.text(),
      price: integer(),
      stock: integer(),
    }),
    purchase: define('purchase', { customer_id: integer(), placed_at: time() }),
    line: define('line', {
      purchase_id: integer(),
      product_id: integer(),
      label: core.text(),
      quantity: integer(),
      price: integer(),
      added_at: time(),
    }),
  }
}

/** The settings that declare a purchase's lines. Each release has its own way. */
function relationSettings(orm, tables) {
  const { purchase, line } = tables
  if (orm.defineRelations) {
    const relations = orm.defineRelations(tables, (r) => ({
      purchase: { lines: r.many.line({ from: r.purchase.id, to: r.line.purchase_id }) },
    }))
    return { relations, jit: true }
  }
  const purchaseRelations = orm.relations(purchase, ({ many }) => ({ lines: many(line) }))
  const lineRelations = orm.relations(line, ({ one }) => ({
    purchase: one(purchase, { fields: [line.purchase_id], references: [purchase.id] }),
  }))
  return { schema: { ...tables, purchaseRelations, lineRelations }, mode: 'default' }
}

/** Reads are prepared statements, nested reads are relational queries, and the RC compiles mappers. */
export async function open(engine, url, options) {
  const orm = await import(options.root)
  const { and, between, eq, gt, like, sql } = orm
  const core = await import(`${options.root}/${engine === 'postgres' ? 'pg' : engine}-core`)
  const tables = defineTables(engine, core)
  const { customer, product, purchase, line } = tables
  const db = await openDrizzle(engine, url, options, relationSettings(orm, tables))

  const [a, b] = [sql.placeholder('a'), sql.placeholder('b')]
  function prepared(name, query) {
    const statement = query.prepare(engine === 'postgres' ? name : undefined)
    return engine === 'sqlite'
      ? (a, b) => statement.all({ a, b })
      : (a, b) => statement.execute({ a, b })
  }
  const products = (session = db) =>
    session.select({ id: product.id, name: product.name, price: product.price }).from(product)
  const inCategory = (condition) =>
    products()
      .where(and(eq(product.category, a), condition))
      .orderBy(product.id)
  const withLines = (selection) =>
    db.select(selection).from(purchase).innerJoin(line, eq(line.purchase_id, purchase.id))
  const lookUp = prepared('look_up', products().where(eq(product.id, a)))
  const writesOf = (tx, order, found) => [
    tx
      .update(product)
      .set({ stock: sql`stock - 1` })
      .where(eq(product.id, order.product)),
    tx.insert(purchase).values(rowsOf(order, found).purchase),
    tx.insert(line).values(rowsOf(order, found).line),
  ]
  const byId = orm.defineRelations ? { id: 'asc' } : ({ id }) => id

  return {
    list: prepared('list', inCategory(gt(product.id, b)).limit(PAGE)),
    lookUp: engine === 'sqlite' ? (id) => lookUp(id)[0] : async (id) => (await lookUp(id))[0],
    search: prepared('search', inCategory(like(product.name, b))),
    join: prepared(
      'join',
      withLines({ customer: customer.name, product: product.name, quantity: line.quantity })
        .innerJoin(customer, eq(customer.id, purchase.customer_id))
        .innerJoin(product, eq(product.id, line.product_id))
        .where(eq(purchase.id, a))
        .orderBy(line.id),
    ),
    totals: prepared(
      'totals',
      withLines({ id: purchase.id, total: sql`sum(${line.quantity} * ${line.price})` })
        .where(eq(purchase.customer_id, a))
        .groupBy(purchase.id)
        .orderBy(purchase.id),
    ),
    nested: prepared(
      'nested',
      db.query.purchase.findMany({
        columns: { customer_id: false },
        with: { lines: { columns: { purchase_id: false }, orderBy: byId } },
        where: orm.defineRelations ? { id: { gte: a, lte: b } } : between(purchase.id, a, b),
        orderBy: byId,
      }),
    ),
    checkOut:
      engine === 'sqlite'
        ? (order) =>
            db.transaction((tx) => {
              const [found] = lookUp(order.product)
              for (const write of writesOf(tx, order, found)) write.run()
              return found.price
            })
        : (order) =>
            db.transaction(async (tx) => {
              const [found] = await products(tx).where(eq(product.id, order.product))
              // Only the release candidate's own client takes several statements at once.
              const writes = writesOf(tx, order, found)
              if (options.ownClient && engine === 'postgres') await Promise.all(writes)
              else for (const write of writes) await write
              return found.price
            }),
  }
}
