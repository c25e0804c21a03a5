import { BUYER } from '../data.js'

/** The purchase and the line that a checkout stores, as a builder's `insert` takes them. */
export function rowsOf(order, { name, price }, at = order.at) {
  return {
    purchase: { id: order.purchase, customer_id: BUYER, placed_at: at },
    line: {
      id: order.line,
      purchase_id: order.purchase,
      product_id: order.product,
      label: name,
      quantity: 1,
      price,
      added_at: at,
    },
  }
}
