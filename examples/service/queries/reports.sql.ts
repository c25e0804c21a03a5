// Written by `sqlkeel types`. To change it, edit reports.sql and run that again.
import { typedSql } from 'sqlkeel/typed'

export interface BestSellersParams {
  most: number
}

export interface BestSellersRow {
  sku: string
  name: string
  orders: number
  sold: number
  largest: number | null
}

/** The products that sold most. One that has never been ordered has no largest order. */
export const bestSellers = typedSql<BestSellersRow, BestSellersParams>({
  sql: `select
  p.sku,
  p.name,
  count(distinct l.order_id) as orders,
  coalesce(sum(l.quantity), 0) as sold,
  max(l.quantity) as largest
from shop_product p
left join shop_order_line l on l.sku = p.sku
group by p.sku, p.name
order by sold desc, p.sku
limit :most`,
  params: [{ name: 'most', type: 'integer' }],
  columns: [
    { name: 'sku', type: 'text', notNull: true },
    { name: 'name', type: 'text', notNull: true },
    { name: 'orders', type: 'integer', notNull: true },
    { name: 'sold', type: 'integer', notNull: true },
    { name: 'largest', type: 'integer' },
  ],
})
