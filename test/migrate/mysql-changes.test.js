import { col, ddl, table } from 'sqlkeel'
import { check, generate, migrate, pull } from 'sqlkeel/migrate'
import { load, QUIET } from '../catalog/support.js'
import { onOwnServer } from '../mysql/helpers.js'
import { createDatabase } from '../support/databases.js'
import { eachEngine } from '../support/engines.js'
import { start } from './start-from-script.js'
import { folder } from './support.js'

const MYSQL = { only: ['mysql', 'mariadb'] }
const THEIRS = { portable: false }
const id = col.integer().primaryKey()

eachEngine(
  'a column keeps what cannot be declared, through generate and through ddl',
  async (t, engine) => {
    const isMysql = engine.name === 'mysql'
    const { db, to, shown } = await start(
      t,
      engine,
      `create table item (id int primary key, spot point ${isMysql ? 'srid 4326' : 'ref_system_id=4326'},
        note varchar(9) ${isMysql ? '' : 'compressed'} invisible ${isMysql ? '' : "check (note <> 'x')"})`,
    )
    const item = (length, comment) =>
      table(
        'item',
        {
          id,
          spot: col.native('point').comment(comment),
          note: col.varchar(length).comment(comment),
        },
        THEIRS,
      )
    const expected = isMysql
      ? [/SRID 4326/, /INVISIBLE/]
      : [/COMPRESSED/, /INVISIBLE/, /CHECK \(`note`/]
    const srid = `select srid from information_schema.geometry_columns where g_table_schema = database()`
    await to([item(20, 'one')])
    for (const pattern of expected) t.match(await shown('table item'), pattern)
    if (!isMysql) t.equal(await db.value(srid), 4326)
    const later = item(30, "it's a \\ two")
    await db.execute(ddl.alterColumn(later.c.note))
    await db.execute(ddl.alterColumn(later.c.spot))
    t.same((await check(db, [later])).differences, [])
    for (const pattern of expected) t.match(await shown('table item'), pattern)
    if (!isMysql) t.equal(await db.value(srid), 4326)
  },
  MYSQL,
)

eachEngine(
  'a named foreign key moves to another column, or stays if a row is in the way',
  async (t, engine) => {
    const { db, dir, write, to } = await start(t, engine)
    const parent = table('parent', { id })
    const child = (on) => {
      const key = (name) =>
        name === on ? col.integer().references(() => parent.c.id, { name: 'link' }) : col.integer()
      return table('child', { a: key('a'), b: key('b') })
    }
    await to([parent, child('a')])
    await db.execute('insert into child values (null, 5)')
    await write([parent, child('b')])
    await t.rejects(migrate(db, { dir }), { message: /refers to no row of parent/ })
    await t.rejects(db.execute('insert into child values (5, null)'), {
      code: 'FOREIGN_KEY_VIOLATION',
    })
    await db.execute('delete from child')
    await migrate(db, { dir })
    t.match(await check(db, [parent, child('b')]), { ok: true, notes: { length: 0 } })
    await t.rejects(db.execute('insert into child values (null, 5)'), {
      code: 'FOREIGN_KEY_VIOLATION',
    })
  },
  MYSQL,
)

eachEngine(
  'keys between databases find the right table, and stop a change that would break them',
  async (t, engine) => {
    const { db, write, to, shown } = await start(t, engine)
    const other = await createDatabase(engine.name)
    try {
      await other.query('create table person (id int primary key)')
      const person = (key = id) => table('person', { id: key })
      const owner = col.integer().references(() => person().c.id)
      const post = table('post', { owner }, { schema: other.database })
      await to([person(), post], { keep: [`${other.database}.person`] })
      const right = `REFERENCES \`${engine.database}\`.\`person\``
      t.match(await shown(`table ${other.database}.post`), right)
      await db.execute(post.drop())
      await db.execute(post.create())
      t.match(await shown(`table ${other.database}.post`), right)

      await t.rejects(write([person(col.bigint().primaryKey())]), {
        code: 'MIGRATION_REFUSED',
        message: /foreign key \w+\.post\.\w+ refers to person\.id/,
      })
      await db.execute(post.drop())
      await db.execute(
        `create table note (n int, constraint far foreign key (n) references ${other.database}.person (id))`,
      )
      await t.rejects(write([person(), table('note', { n: col.bigint() })]), {
        code: 'MIGRATION_REFUSED',
        message: /note\.far could not be put back: n would be bigint/,
      })
    } finally {
      await db.execute('drop table if exists note')
      await other.drop()
    }
  },
  MYSQL,
)

eachEngine(
  'text that only looks like a day, a time, a boolean or a UUID is refused',
  async (t, engine) => {
    const db = await engine.open(QUIET)
    const text = col.varchar(40)
    const uuid = '123e4567-e89b-12d3-a456-426614174000'
    for (const [old, wanted, whole, misfit] of [
      [text, col.date(), '2024-12-31', '31.12.24'],
      [text, col.time({ precision: 0 }), '09:30:00', '930'],
      [col.integer(), col.boolean(), '1', '2'],
      [col.char(36), col.uuid(), uuid, 'x'],
    ]) {
      const { dir } = folder(t)
      const item = table('item', { v: wanted })
      await db.execute(table('item', { v: old }).create())
      await db.execute('insert into item values (:whole), (:misfit)', { whole, misfit })
      await t.rejects(db.execute(ddl.alterColumn(item.c.v)), { message: /cut or round/ }, misfit)
      await generate(db, [item], { dir, name: 'retype' })
      await t.rejects(migrate(db, { dir }), { message: /cut or round/ }, misfit)
      await db.execute('update item set v = :whole', { whole })
      await migrate(db, { dir })
      t.equal(await db.value('select cast(v as char) from item limit 1'), whole)
      await db.execute('drop table item, sqlkeel_migrations')
    }
  },
  MYSQL,
)

eachEngine(
  'a table with a long name takes keys and checks that have none',
  async (t, engine) => {
    const { db, to } = await start(t, engine)
    const parent = table('parent', { id })
    const link = col.integer().references(() => parent.c.id)
    const child = (columns) =>
      table('c'.repeat(62), columns, {
        constraints: (c) => Object.keys(columns).map((name) => ({ check: c[name].gt(0) })),
      })
    await to([parent, child({ a: link })])
    const later = child({ a: link, b: link })
    await to([parent, later])
    await t.rejects(db.execute(later.insert({ b: 1 })), { code: 'FOREIGN_KEY_VIOLATION' })
  },
  MYSQL,
)

eachEngine(
  'a system-versioned table changes, with its past rows',
  async (t, engine) => {
    const { db, dir, write, to } = await start(t, engine)
    const item = (columns) =>
      table('item', { id, ...columns }, { constraints: () => [{ systemVersioned: true }] })
    const price = col.decimal(8, 2)
    await to([item({ price })])
    await db.executeScript('insert into item values (1, 1.25); update item set price = 2')
    await to([item({ price, a: col.integer() })])
    const columns = { price, a: col.integer(), b: col.integer() }
    await db.execute(ddl.addColumn(item(columns).c.b))
    await db.execute(ddl.alterColumn(item({ ...columns, a: col.bigint() }).c.a))
    await write([item({ ...columns, price: col.decimal(8, 1) })])
    await t.rejects(migrate(db, { dir }), { message: /cut or round a value of price/ })
    t.equal(Number(await db.value('select count(*) from item for system_time all')), 2)
  },
  { only: 'mariadb' },
)

eachEngine(
  'pull names what it cannot declare, and reads a view with an emoji',
  async (t, engine) => {
    const isMysql = engine.name === 'mysql'
    const { db } = await start(
      t,
      engine,
      `create table item (id int primary key, t text, spot point ${isMysql ? 'srid 4326' : 'ref_system_id=4326'},
         fulltext key words (t) ${isMysql ? 'with parser ngram' : ''} comment 'why') row_format=compact;
       create sql security invoker view seen as select id, '😀' as face from item where t <> '🙂' with check option`,
    )
    const { code, leftOut } = await pull(db)
    t.same(leftOut.map(({ message }) => message).sort(), [
      "COMMENT 'why' of index words on item",
      ...(isMysql ? [] : ['REF_SYSTEM_ID=4326 of column spot on item']),
      'ROW_FORMAT=COMPACT of table item',
      'SQL SECURITY INVOKER of view seen',
      ...(isMysql ? ['SRID 4326 of column spot on item'] : []),
      'WITH CASCADED CHECK OPTION of view seen',
      ...(isMysql ? ['WITH PARSER `ngram` of index words on item'] : []),
    ])
    t.match(code, /😀[^]*🙂/)
    t.same((await check(db, await load(code))).differences, [])
  },
  MYSQL,
)

onOwnServer(
  'a schema and a table with capitals are found where the server stores names in lower case',
  () => ({ settings: { lower_case_table_names: 1 } }),
  async (t, _server, open) => {
    const db = await open(undefined, QUIET)
    const { dir } = folder(t)
    const tables = (columns) => {
      const buyer = table('Buyer', { id }, { schema: 'Sales' })
      const by = col.integer().references(() => buyer.c.id)
      return [buyer, table('Deal', { id, by, ...columns }, { schema: 'Sales' })]
    }
    for (const each of [tables(), tables({ note: col.text() })]) {
      await generate(db, each, { dir, name: 'step' })
      await migrate(db, { dir })
      t.match(await check(db, each), { ok: true, notes: { length: 0 } })
    }
    t.same(await db.all('select note from sales.deal'), [])
  },
  { only: 'mariadb' },
)

eachEngine(
  'a check that is NOT ENFORCED follows a rename, and gives way to a declared one',
  async (t, engine) => {
    const { db, to, shown } = await start(
      t,
      engine,
      `create table item (a int, b int, constraint low check (a > 0) not enforced,
         constraint pair check (a < b) not enforced)`,
    )
    const n = col.integer()
    await to([table('item', { n }, THEIRS)], { rename: ['item.a=n'], drop: ['item.b'] })
    t.match(await shown('table item'), /`low` CHECK \(\(`n` > 0\)\) .*NOT ENFORCED/)
    const constraints = (c) => [{ name: 'low', check: c.n.gt(0) }]
    await to([table('item', { n }, { ...THEIRS, constraints })])
    await t.rejects(db.execute('insert into item values (0)'), { code: 'CHECK_VIOLATION' })
  },
  { only: 'mysql' },
)

eachEngine(
  "a table's new collation reaches its declared columns, and no other",
  async (t, engine) => {
    const { db, to, shown } = await start(
      t,
      engine,
      `create table item (a varchar(9), b varchar(9)) character set latin1;
       insert into item values ('é', 'é')`,
    )
    await to([table('item', { a: col.varchar(9) }, { ...THEIRS, collation: 'utf8mb4_unicode_ci' })])
    await db.execute("update item set a = concat(a, '😀')")
    t.same(await db.one('select * from item'), { a: 'é😀', b: 'é' })
    t.match(await shown('table item'), /`b` .*latin1/)
  },
  MYSQL,
)

eachEngine(
  'an edit keeps the method of an index, and stops at a prefix of the key or a garbled label',
  async (t, engine) => {
    const { db, write, to, shown } = await start(
      t,
      engine,
      `create table item (a varchar(300), n int not null, face enum('a', '😀'),
         primary key (a(10)), key by_n (n) using btree)`,
    )
    const item = ({ n = col.integer().notNull(), labels = "'a','?'", comment = '' }) => {
      const face = col.text().sqlType(`enum(${labels})`)
      return table(
        'item',
        { a: col.varchar(300).primaryKey(), n, face: comment ? face.comment(comment) : face },
        { ...THEIRS, constraints: (c) => [{ name: 'by_n', index: [c.n, c.a] }] },
      )
    }
    await to([item({})])
    t.match(await shown('table item'), '(`n`,`a`) USING BTREE')
    await t.rejects(write([item({ n: id })]), { message: /would lose its a\(10\)/ })
    await t.rejects(write([item({ comment: 'mood' })]), { message: /Declare the real labels/ })
    await to([item({ comment: 'mood', labels: "'a','😀'" })])
    await db.execute("insert into item values ('a', 1, '😀')")
    t.equal(await db.value('select face from item'), '😀')
  },
  MYSQL,
)

eachEngine(
  'a default that the server garbles is not written back in silence',
  async (t, engine) => {
    const { write } = await start(t, engine, "create table item (face varchar(5) default '😀')")
    const item = (face) => table('item', { face }, THEIRS)
    const { warnings } = await write([item(col.varchar(9).default('?'))])
    t.match(warnings.join(), /default of item\.face is written with a question mark/)
  },
  { only: 'mariadb' },
)
