-- name: bestSellers
-- The products that sold most. One that has never been ordered has no largest order.
-- column: sold integer
select
  p.sku,
  p.name,
  count(distinct l.order_id) as orders,
  coalesce(sum(l.quantity), 0) as sold,
  max(l.quantity) as largest
from shop_product p
left join shop_order_line l on l.sku = p.sku
group by p.sku, p.name
order by sold desc, p.sku
limit :most;
