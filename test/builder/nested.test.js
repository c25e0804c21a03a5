import { isDeepStrictEqual } from 'node:util'
import { col, compile, fn, param, select, sql, table } from 'sqlkeel'
import { eachEngine } from '../support/engines.js'
import { author, book, firsts, openLibrary, unsupported, wrote } from './library.js'

eachEngine('an object is null only when the join missed', async (t, engine) => {
  const { db } = await openLibrary(engine)
  const joined = author.leftJoin(book, wrote)
  const prices = joined.select({ book: { price: book.c.price } }).where(author.c.id.gt(1))
  const expected = [{ price: null }, null]
  t.strictSame(await firsts(db, prices.orderBy(author.c.id)), expected)
  t.strictSame(
    await firsts(db, prices.groupBy(author.c.id, book.c.price).orderBy(author.c.id)),
    expected,
  )
  const sizes = joined
    .select({ book: { by: book.c.authorId } })
    .where(author.c.id.eq(1))
    .distinct()
  t.strictSame(await firsts(db, sizes), [{ by: 1 }], 'telling them apart adds no rows')

  const nullable = book.select('authorId', 'price').as('b')
  const viaSubquery = author
    .leftJoin(nullable, nullable.c.authorId.eq(author.c.id))
    .select({ book: { price: nullable.c.price } })
  t.strictSame(
    await firsts(db, viaSubquery.where(author.c.id.gt(1)).orderBy(author.c.id)),
    expected,
  )

  const both = joined
    .select({ id: author.c.id, pair: { name: author.c.name, book: { id: book.c.id } } })
    .as('both')
  t.strictSame(await db.value(both.select('pair').where(both.c.pair.field('name').eq('Cy'))), {
    name: 'Cy',
    book: null,
  })
  const right = author
    .rightJoin(book, wrote)
    .select({ by: { born: author.c.born } })
    .where(book.c.id.gt(2))
  t.strictSame(await firsts(db, right.orderBy(book.c.id)), [{ born: 1900 }, null])
})

eachEngine('a subquery is selected as an array of rows', async (t, engine) => {
  const { db } = await openLibrary(engine)
  const children = (query, params) =>
    firsts(db, author.select({ rows: query.asArray() }).orderBy(author.c.id), params)
  const own = book.select('id', 'price').where(wrote)
  t.strictSame(await children(own.orderBy('price')), [
    [
      { id: 2, price: '9.20' },
      { id: 1, price: '10.10' },
    ],
    [{ id: 3, price: null }],
    [],
  ])
  const ids = book.select('id').where(wrote).orderBy(book.c.pages.desc())
  t.strictSame(await children(ids.limit(param('n')), { n: 1 }), [[{ id: 2 }], [{ id: 3 }], []])
  t.strictSame(await children(ids.offset(1)), [[{ id: 1 }], [], []])
  t.strictSame(await children(ids.limit(0)), [[], [], []])

  const pupil = author.as('pupil')
  const books = book
    .select({ about: { title: book.c.title } })
    .where(book.c.authorId.eq(pupil.c.id))
    .asArray()
  t.strictSame(
    await children(
      pupil.select({ name: pupil.c.name, books }).where(pupil.c.mentorId.eq(author.c.id)),
    ),
    [[{ name: 'Bob', books: [{ about: { title: 'Été_[a]*' } }] }], [{ name: 'Cy', books: [] }], []],
  )
  const shelf = pupil.select({ id: pupil.c.id, books }).where(pupil.c.id.eq(2)).as('shelf')
  t.strictSame(
    await firsts(
      db,
      author
        .leftJoin(shelf, { using: ['id'] })
        .select('books')
        .orderBy(author.c.id),
    ),
    [[], [{ about: { title: 'Été_[a]*' } }], []],
  )

  const sizes = book
    .select({ pages: book.c.pages, n: fn.count() })
    .groupBy(book.c.pages)
    .orderBy('pages desc')
  t.strictSame((await children(sizes.limit(2)))[0], [
    { pages: 250, n: 1 },
    { pages: 100, n: 2 },
  ])
  const grouped = children(sizes.where(wrote))
  if (engine.name === 'mariadb') await t.rejects(grouped, unsupported(engine, 'outer "author"'))
  else t.strictSame((await grouped)[1], [{ pages: 100, n: 1 }])
})

eachEngine('child rows keep every value exact, however many there are', async (t, engine) => {
  const db = await engine.open({ onWarning() {} })
  const item = table('item', {
    id: col.integer().primaryKey(),
    big: col.bigint(),
    exact: col.decimal(32, 2),
    real: col.double(),
    text: col.text(),
    flag: col.boolean(),
    bytes: col.bytes(),
    doc: col.json(),
    day: col.date(),
    time: col.time(),
    at: col.timestamp(),
    uuid: col.uuid(),
    tags: col.text().codec({ encode: (list) => list.join(), decode: (text) => text.split(',') }),
  })
  const full = {
    id: 1,
    big: 2n ** 63n - 1n,
    exact: '123456789012345678901234567890.10',
    real: 0.1 + 0.2,
    text: '["\\\n😀',
    flag: false,
    bytes: Buffer.from([0, 255]),
    doc: { a: ['42', null] },
    day: '2024-02-29',
    time: '23:59:59.000001',
    at: new Date('2024-02-29T01:02:03.456Z'),
    uuid: '123e4567-e89b-12d3-a456-426614174000',
    tags: ['a', 'b'],
  }
  const empty = { ...Object.fromEntries(Object.keys(full).map((key) => [key, null])), id: 2 }
  const rows = [full, empty, { ...empty, id: 3, doc: '42', text: 'x'.repeat(200_000) }]
  for (let id = 4; id < 2000; id++) rows.push({ ...empty, id, text: 'y'.repeat(1000) })
  await db.execute(item.create())
  await db.executeMany(item.insertMany(...Object.keys(full)), rows)
  const found = await db.value(select({ rows: item.select().orderBy('id').asArray() }))
  t.strictSame(found.slice(0, 2), [full, empty])
  t.ok(isDeepStrictEqual(found.slice(2), rows.slice(2)), 'nothing was cut')
})

eachEngine(
  'child rows are read as other rows are, whatever their columns really are',
  async (t, engine) => {
    const db = await engine.open({ onWarning() {} })
    const columns = {
      padded: ['char(4)', "'ab'", col.text()],
      address: ['inet', "'10.0.0.1'", col.text()],
      mood: ['mood', "'glad'", col.varchar(9)],
      wide: ['wide', '7', col.integer()],
      single: ['single', '0.1', col.double()],
      whole: ['numeric', '5.00', col.integer()],
      big: ['numeric', '9007199254740993', col.bigint()],
      price: ['numeric', '1.5', col.decimal(6, 2)],
      code: ['text', "'123e4567-e89b-12d3-a456-426614174000'", col.uuid()],
      day: ['date', "'2024-02-29'", col.timestamp()],
      at: ['timestamp', "'2024-02-29 01:02:03.456'", col.timestamp()],
    }
    const entries = Object.entries(columns)
    await db.executeScript(`
      create type mood as enum ('glad'); create domain wide bigint; create domain single real;
      create table item (${entries.map(([name, [type]]) => `${name} ${type}`)});
      insert into item values (${entries.map(([, [, value]]) => value)});
      insert into item default values`)
    const item = table('item', Object.fromEntries(entries.map(([key, [, , as]]) => [key, as])))
    const all = item
      .select()
      .addSelect({ own: sql`array[1, 2]` })
      .orderBy('wide')
    const nested = select({ rows: all.asArray() })
    t.strictSame(await db.value(nested), await db.all(all))
    t.strictSame(await db.value(nested.as('sub').select()), await db.all(all))
    await db.execute('alter table item alter wide type smallint')
    t.strictSame(await db.value(nested), await db.all(all), 'after a type has changed')

    const wrong = table('item', { mood: col.integer() }).select().asArray()
    await t.rejects(db.all(select({ wrong })), { code: 'BAD_ROW', message: /"wrong".*"mood"/ })
    const numbers = item.select('wide').orderBy('wide').asArray()
    const { sql: text } = compile(select({ numbers }), 'postgres')
    t.strictSame(await db.value(text), [[7], [null]], 'other drivers get JSON')
    t.equal(await db.value(select({ n: sql`json_array_length(${numbers})` })), 2)
  },
  { only: 'postgres' },
)

eachEngine('an embedded object is a set of prefixed columns', async (t, engine) => {
  const db = await engine.open()
  const home = col.embedded({ street: col.text(), city: col.text() })
  const person = table('person', { id: col.integer().primaryKey(), home })
  await db.execute(person.create())
  await db.execute(person.insert({ id: 1, home: { city: 'Oslo' } }))
  const many = person.insertMany('id', 'home')
  await db.executeMany(many, [{ id: 2, home: { street: 'A', city: 'Rome' } }])
  await t.rejects(db.executeMany(many, [{ id: 3, home: { city: 'Rome' } }]), {
    code: 'BAD_PARAMETER',
    rowIndex: 0,
  })
  await db.execute(person.patch(1, { home: { street: 'B' } }))
  await db.execute(
    person
      .insert({ id: 2, home: { street: 'C', city: 'Bern' } })
      .onConflict('id')
      .doUpdate('home'),
  )
  t.strictSame(await db.all(person.select().orderBy(person.c.home.city)), [
    { id: 2, home: { street: 'C', city: 'Bern' } },
    { id: 1, home: { street: 'B', city: 'Oslo' } },
  ])
  t.equal(await db.value('select home_city from person where id = 1'), 'Oslo')
  t.throws(() => person.patch(1, { home: { town: 'x' } }), { code: 'BAD_QUERY', message: /"town"/ })
})

eachEngine(
  'child rows read an enum that is declared as a number or a date',
  async (t, engine) => {
    const db = await engine.open()
    await db.executeScript(`create type label as enum ('1', '2024-01-02');
      create table rating (id integer, stars label, votes label, day label, note text);
      insert into rating values (1, '1', '1', '2024-01-02', 'a'), (2, null, '1', null, null)`)
    const rating = table('rating', {
      id: col.integer(),
      stars: col.integer(),
      votes: col.bigint(),
      day: col.date(),
      note: col.text(),
    })
    t.strictSame(await db.value(select({ all: rating.select().orderBy('id').asArray() })), [
      { id: 1, stars: 1, votes: 1n, day: '2024-01-02', note: 'a' },
      { id: 2, stars: null, votes: 1n, day: null, note: null },
    ])
  },
  { only: 'postgres' },
)
