// Queries that are built in steps, and relations that come from foreign keys.
import { col, cte, ddl, fn, param, select, sql, subquery, table } from 'sqlkeel'
import { eachEngine } from '../support/engines.js'
import { firsts, isMysql, unsupported } from './library.js'

const id = col.integer().primaryKey()
const user = table('person', {
  id,
  name: col.varchar(20).notNull(),
  bossId: col.integer().references(() => user.c.id),
})
const post = table('post', {
  id,
  authorId: col.from(user.c.id),
  state: col.enum('state', ['draft', 'live']),
  views: col.bigint(),
  at: col.timestamp(),
  day: col.date(),
  code: col.uuid(),
})
const tag = table('tag', { site: col.integer().primaryKey(), name: col.varchar(9).primaryKey() })
const postTag = table(
  'post_tag',
  { postId: col.from(post.c.id), site: col.integer(), tag: col.varchar(9) },
  { constraints: (c) => [{ foreignKey: [c.site, c.tag], references: [tag.c.site, tag.c.name] }] },
)
const AT = new Date('2024-02-29T01:02:03.456Z')
const BIG = 2n ** 62n + 1n

async function open(engine, options = { onWarning() {} }) {
  const db = await engine.open(options)
  await db.execute(ddl.createTables([user, post, tag, postTag]))
  await db.execute(
    user.insert([
      { id: 1, name: 'Ada' },
      { id: 2, name: 'Bob', bossId: 1 },
    ]),
  )
  await db.execute(
    post.insert([
      { id: 1, authorId: 1, state: 'live', views: BIG, at: AT },
      { id: 2, authorId: 1, state: null, views: null, at: null },
      { id: 3, authorId: null, state: 'draft', views: 0n, at: null },
    ]),
  )
  await db.execute(
    tag.insert([
      { site: 1, name: 'a' },
      { site: 1, name: 'b' },
      { site: 2, name: 'a' },
    ]),
  )
  await db.execute(
    postTag.insert(
      [
        [1, 'a'],
        [1, 'b'],
        [3, 'b'],
      ].map(([postId, tag]) => ({ postId, site: 1, tag })),
    ),
  )
  return db
}

eachEngine('joins and selections can be added, and follow foreign keys', async (t, engine) => {
  const db = await open(engine)
  const posts = post.select('id').orderBy('id')
  const withAuthor = (query) => query.leftJoin(user).addSelect({ by: { name: user.c.name } })
  const by = { name: 'Ada' }
  t.strictSame(await db.all(posts.when(true, withAuthor)), [
    { id: 1, by },
    { id: 2, by },
    { id: 3, by: null },
  ])
  t.strictSame(await db.all(posts.when(false, withAuthor)), [{ id: 1 }, { id: 2 }, { id: 3 }])
  t.strictSame(await firsts(db, withAuthor(posts).whereNotNull('by')), [1, 2])
  t.strictSame(await firsts(db, posts.addSelect({ at: post.c.at }).whereNotNull('at')), [1])
  t.strictSame(await firsts(db, posts.addSelect({ id: post.c.id.add(1) })), [2, 3, 4])
  const author = user.select('name').relatedTo(post).asObject()
  t.strictSame(await firsts(db, posts.addSelect({ author }).whereNotNull('author')), [1, 2])
  t.strictSame(await firsts(db, posts.innerJoin(user, user.c.id.eq(post.c.id))), [1, 2])
  t.equal(await db.value(posts.crossJoin(user).count()), 6)
  t.strictSame(
    await db.all(
      post
        .select({ post: { id: post.c.id } })
        .rightJoin(user)
        .orderBy(post.c.id),
    ),
    [{ post: { id: 1 } }, { post: { id: 2 } }, { post: null }],
  )
  const inner = posts.as('inner_posts')
  t.strictSame(
    await db.one(
      inner
        .select()
        .addSelect({ two: fn.value(2) })
        .where(inner.c.id.eq(3)),
    ),
    { id: 3, two: 2 },
  )

  const tags = tag.select('name').innerJoin(postTag).relatedTo(post).orderBy('name').asArray()
  const nested = posts.addSelect({ tags }).relatedTo(user).asArray()
  t.strictSame(await firsts(db, user.select({ nested }).orderBy(user.c.id)), [
    [
      { id: 1, tags: [{ name: 'a' }, { name: 'b' }] },
      { id: 2, tags: [] },
    ],
    [],
  ])
  const writer = user.as('writer')
  const chain = tag.innerJoin(postTag).innerJoin(post).innerJoin(writer)
  t.strictSame(await firsts(db, chain.select({ name: writer.c.name })), ['Ada', 'Ada'])
  await db.execute(post.update({ views: 5n }).innerJoin(user).where(user.c.name.eq('Ada')))
  t.strictSame(await firsts(db, post.select('views').orderBy(post.c.id)), [5n, 5n, 0n])

  t.throws(() => user.innerJoin(writer), {
    code: 'BAD_QUERY',
    message: /2 foreign keys.*writer.c.bossId.eq\(person.c.id\); person.c.bossId.eq\(writer.c.id\)/,
  })
  t.throws(() => post.innerJoin(tag), { code: 'BAD_QUERY', message: /no foreign key.*junction/ })
  for (const from of [post, posts]) {
    t.throws(() => from.leftJoin(user, undefined), { code: 'BAD_QUERY' })
  }
})

eachEngine('objectAgg() gathers objects that keep their types', async (t, engine) => {
  const db = await open(engine)
  const { views, at, state } = post.c
  const all = fn.objectAgg({ views, at, more: { state } }).orderBy(post.c.id.desc())
  const perUser = (selection) =>
    user.leftJoin(post).select(selection).groupBy(user.c.id).orderBy(user.c.id)
  const live = { views: BIG, at: AT, more: { state: 'live' } }
  t.strictSame(await db.all(perUser({ all, live: all.filter(state.eq('live')) })), [
    { all: [{ views: null, at: null, more: { state: null } }, live], live: [live] },
    { all: [], live: [] },
  ])
  t.strictSame(await firsts(db, perUser({ top: fn.max(views) }).whereNotNull('top')), [BIG])
  const grouped = perUser({ all }).as('grouped')
  t.strictSame((await firsts(db, grouped.select())).map(({ length }) => length).sort(), [0, 2])
  const authors = fn.objectAgg({ id: post.c.id, by: { name: user.c.name } }).orderBy(post.c.id)
  t.strictSame(await db.value(post.leftJoin(user).select({ authors }).where(post.c.id.gt(1))), [
    { id: 2, by: { name: 'Ada' } },
    { id: 3, by: null },
  ])
  t.strictSame(await db.value(post.select({ all }).where(post.c.id.eq(9))), [])
  await t.rejects(db.all(post.select({ all: all.distinct() })), { code: 'BAD_QUERY' })
})

eachEngine(
  'a fragment is a source, and locks and arrays have their further forms',
  async (t, engine) => {
    const warnings = []
    const db = await open(engine, { onWarning: ({ message }) => warnings.push(message) })
    const seen = subquery(
      'seen',
      sql`select id, views from post where id < ${param('end')} -- all`,
      {
        id: col.integer().notNull(),
        count: col.bigint().named('views'),
      },
    )
    const rows = [
      { id: 1, count: BIG },
      { id: 2, count: null },
    ]
    t.strictSame(await db.all(seen.select().orderBy('id'), { end: 3 }), rows)
    t.strictSame(await db.all(cte('kept', seen.select()).select().orderBy('id'), { end: 3 }), rows)
    const joined = post
      .leftJoin(seen, seen.c.id.eq(post.c.id))
      .select({ seen: { count: seen.c.count } })
    t.strictSame(await firsts(db, joined.orderBy(post.c.id), { end: 3 }), [
      { count: BIG },
      { count: null },
      null,
    ])

    await db.transaction(async (tx) => {
      t.equal(await tx.value(user.select('id').where(user.c.id.eq(1)).forNoKeyUpdate()), 1)
      if (engine.name === 'sqlite') return
      const other = await engine.open({ onWarning() {} })
      const lock = (method) => other.all(user.get(1)[method]('skip locked'))
      t.equal((await lock('forKeyShare')).length, isMysql(engine) ? 0 : 1)
      t.equal((await lock('forShare')).length, 0)
    })
    t.equal(
      warnings.some((text) => text.includes('NO KEY UPDATE')),
      isMysql(engine),
    )

    const list = table('list', {
      ids: col.array(col.integer()),
      states: col.array(col.enum('state', ['draft', 'live'])),
    })
    const listed = (test) => firsts(db, post.select('id').innerJoin(list, test).orderBy('id'))
    const byId = post.c.id.eq(fn.any(list.c.ids))
    if (engine.name !== 'postgres') return t.rejects(listed(byId), unsupported(engine, 'arrays'))
    await db.execute('create table list (ids integer[], states state[])')
    await db.execute(list.insert({ ids: [1, 2], states: ['draft'] }))
    t.strictSame(await listed(byId), [1, 2])
    t.strictSame(await listed(post.c.id.gt(fn.all(list.c.ids))), [3])
    t.strictSame(await listed(post.c.state.gt(fn.any(list.c.states))), [1])
    t.strictSame(await listed(fn.value('draft').eq(fn.any(list.c.states))), [1, 2, 3])
  },
)

eachEngine(
  'changes that set nothing, or that compute text for a typed column',
  async (t, engine) => {
    const db = await open(engine)
    const nothing = { name: undefined }
    t.strictSame(await db.one(user.patch(1, nothing).returning()), {
      id: 1,
      name: 'Ada',
      bossId: null,
    })
    t.strictSame(await db.all(user.patch(9, nothing).returning()), [])
    const authors = user
      .update(nothing)
      .innerJoin(post)
      .where(post.c.id.lt(param('end')))
    t.strictSame(await db.all(authors.returning('id'), { end: 9 }), [{ id: 1 }])
    t.equal((await db.execute(user.patch(1, nothing))).rowCount, 0)

    const code = 'A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11'
    const made = (n) => select({ id: fn.value(n), code: fn.value(code), state: fn.value('live') })
    await db.execute(post.insert(made(4)))
    await db.execute(post.insert(made(5)).onConflict('id').doNothing())
    const isFour = post.c.id.eq(4)
    const changes = {
      state: fn.when(isFour, 'draft').else('live'),
      day: fn.when(isFour, '2024-02-29').else(null),
    }
    await db.execute(post.update(changes).where(post.c.id.gt(3)))
    t.strictSame(
      await db.all(post.select('code', 'state', 'day').where(post.c.id.gt(3)).orderBy(post.c.id)),
      [
        { code: code.toLowerCase(), state: 'draft', day: '2024-02-29' },
        { code: code.toLowerCase(), state: 'live', day: null },
      ],
    )
    await db.execute(post.patch(2, { state: fn.lower('LIVE'), day: fn.concat('2024-01', '-02') }))
    t.has(await db.one(post.get(2)), { state: 'live', day: '2024-01-02' })
    await t.rejects(db.execute(post.patch(1, { day: fn.when(isFour, 'soon').else(null) })), {
      code: 'BAD_PARAMETER',
    })
  },
)
