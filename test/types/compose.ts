import type { StandardJSONSchemaV1, StandardSchemaV1 } from '@standard-schema/spec'
import {
  col,
  columnsOf,
  cte,
  fn,
  paginate,
  param,
  sql,
  subquery,
  table,
  validatorOf,
} from 'sqlkeel'
import type { ColumnInfo, NewRowOf, PageOf, RowOf } from 'sqlkeel'
import { author, book, db, params, rows, same } from './tables.js'

declare const wanted: boolean
const post = table('post', {
  id: col.integer().primaryKey(),
  state: col.enum('state', ['draft', 'live']),
  tagIds: col.array(col.integer().notNull()),
})
const books = book.select('id')
const name = author.c.name

// Joins after a select, with or without a condition.
rows<{ id: bigint; name: string }>()(books.innerJoin(author).addSelect({ name }))
rows<{ id: bigint; name: string | null }>()(books.leftJoin(author).addSelect({ name }))
rows<{ id: bigint | null }>()(books.rightJoin(author))
rows<{ id: bigint | null; name: string | null }>()(books.fullJoin(author).addSelect({ name }))
rows<{ id: string }>()(books.crossJoin(author).addSelect({ id: name }))
rows<{ name: string | null }>()(book.leftJoin(author).select('name'))
rows<{ price: string | null }>()(book.rightJoin(author).select('price'))
params<{ n: string }>()(books.innerJoin(author, name.eq(param('n'))))
rows<{ books: { id: bigint }[] }>()(author.select({ books: books.relatedTo(author).asArray() }))
void db.execute(book.delete().innerJoin(author).where(name.eq('Ada')))

// when()
const maybe = books.when(wanted, (query) => query.leftJoin(author).addSelect({ name }))
rows<{ id: bigint; name?: string | null }>()(maybe)
rows<{ by: string | null }>()(maybe.select({ by: name }))
rows<{ id: bigint }>()(books.when(wanted, (query) => query.innerJoin(author).where(name.eq('a'))))
const change = book
  .patch(1n, { price: '1' })
  .when(wanted, (q) => q.where(book.c.price.eq(param('was'))))
params<{ was: string }>()(change)
// @ts-expect-error -- the placeholder has no value
void db.execute(change)

// Narrowing.
rows<{ id: number; born: number }>()(author.select('id', 'born').whereNotNull('born'))
rows<{ total: number }>()(author.select({ total: fn.sum(author.c.born).notNull() }))
// @ts-expect-error -- not selected
author.select('id').whereNotNull('born')

// Aggregates of objects, fragments as sources, locks and arrays.
const joined = author.leftJoin(book)
rows<{ all: { id: bigint; at: Date }[] }>()(
  joined.select({ all: fn.objectAgg({ id: book.c.id, at: book.c.at }) }),
)
rows<{ all: { id: bigint | null; name: string | null }[] }>()(
  joined.select({ all: fn.objectAgg({ id: book.c.id, name }) }),
)
const own = subquery('own', sql`select ${param('x')} as n`, { n: col.integer().notNull() })
rows<{ n: number }>()(cte('kept', own.select()).select())
params<{ x: unknown }>()(own.select())
rows<{ id: bigint }>()(books.forNoKeyUpdate('nowait').forKeyShare({ of: [book] }))
author.c.id.eq(fn.any(post.c.tagIds))
// @ts-expect-error -- the elements are numbers
name.eq(fn.any(post.c.tagIds))

// An enum keeps its type.
const { state } = post.c
const isFirst = post.c.id.eq(1)
post.update({ state: fn.when(isFirst, 'live').else(state) })
post.update({ state: fn.when(isFirst, state).when(isFirst, 'draft').else('live') })
post.update({ state: fn.when(isFirst, 'live').when(isFirst, 'live').else('draft') })
post.update({ state: fn.coalesce(state, 'draft') })
rows<{ a: 'draft' | 'live'; b: string; c: string }>()(
  post.select({
    a: fn.coalesce(state, 'draft'),
    b: fn.coalesce(state, 'none'),
    c: fn.when(isFirst, 'x').else('y'),
  }),
)
// @ts-expect-error -- no label
post.update({ state: fn.when(isFirst, 'gone').else(state) })
// @ts-expect-error -- no label
post.update({ state: fn.when(isFirst, 'gone').else('live') })

// Keys from an array.
declare const keys: ('name' | 'born')[]
const upsert = author.insert({ name: 'Ada' }).onConflict('id')
upsert.doUpdate(...keys)
rows<{ name: string; born: number | null }>()(author.select(...keys))
params<{ name: string; born: number | null }>()(author.insertMany(...keys))
// @ts-expect-error -- no key
upsert.doUpdate()

// Pages.
same<Promise<PageOf<{ id: bigint }>>>()(paginate(db, books, { size: 9, after: undefined }))
const cheap = books.where(book.c.price.lt(param('most')))
void paginate(db, cheap, { size: 9, params: { most: '1' } })
// @ts-expect-error -- the placeholder has no value
void paginate(db, cheap, { size: 9 })
// @ts-expect-error -- not a select
void paginate(db, book.delete(1n), { size: 9 })

// Reading a table.
same<ColumnInfo>()(columnsOf(author)['home.city'])
// @ts-expect-error -- no such column
void columnsOf(author).nmae
declare function output<Value>(
  schema: StandardSchemaV1<unknown, Value> & StandardJSONSchemaV1<unknown, Value>,
): Value
same<NewRowOf<typeof book>>()(output(validatorOf(book, 'insert')))
same<RowOf<typeof book>>()(output(validatorOf(book, 'row')))
book.insert(output(validatorOf(book, 'insert')))
author.patch(1, output(validatorOf(author, 'update')))
same<Promise<RowOf<typeof book>[]>>()(db.all('select 1', [], { schema: validatorOf(book, 'row') }))
const sent: StandardSchemaV1.InferInput<
  ReturnType<typeof validatorOf<typeof book.$columns, 'update'>>
> = { at: '2024-02-29' }
void sent
