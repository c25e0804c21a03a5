import { openBareClient } from '../../contenders/bare-clients.js'
import { statementsFor, withParsedLines, writesOf } from './by-hand.js'

/** Statements prepared once, and called without a promise. A read converts no time. */
export async function open(engine, url) {
  const db = await openBareClient(engine, url)
  const prepared = Object.fromEntries(
    Object.entries(statementsFor(engine)).map(([name, text]) => [name, db.prepare(text)]),
  )
  return {
    list: (...values) => prepared.list.all(values),
    lookUp: (id) => prepared.lookUp.get(id),
    search: (...values) => prepared.search.all(values),
    join: (id) => prepared.join.all(id),
    totals: (id) => prepared.totals.all(id),
    nested: (...values) => withParsedLines(prepared.nested.all(values)),
    checkOut: db.transaction((order) => {
      const product = prepared.lookUp.get(order.product)
      for (const [name, values] of writesOf({ ...order, at: order.at.toISOString() }, product)) {
        prepared[name].run(values)
      }
      return product.price
    }),
  }
}
