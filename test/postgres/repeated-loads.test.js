import { col, param, table } from 'sqlkeel'
import { failure } from '../support/fixtures.js'
import { startRelay } from '../support/relay.js'
import { onPostgres } from './helpers.js'

const item = table('item', { id: col.integer().primaryKey(), n: col.integer() })
const rows = (length, n = 0) => Array.from({ length }, (_, id) => ({ id, n }))
const RAW_INSERT = 'insert into item (id, n) values (:id, :n)'

for (const options of [{}, { prepare: false }]) {
  const suffix = JSON.stringify(options)

  onPostgres(`a load that has run before takes two round trips ${suffix}`, async (t, engine) => {
    const direct = await engine.open()
    await direct.execute(item.create())
    const relay = await startRelay(engine.url, { delayMs: 15 })
    t.teardown(() => relay.close())
    const db = await engine.open({ pool: { max: 1 }, ...options }, relay.url)
    const insert = item.insertMany('id', 'n')
    const patch = item.patch(param('id'), { n: param('n') })
    for (const query of [insert, RAW_INSERT, insert.onConflict('id').doUpdate('n'), patch]) {
      for (const n of [1, 2]) {
        await direct.execute(query === patch ? 'update item set n = 0' : 'delete from item')
        await db.ping()
        const before = relay.roundTrips
        t.equal((await db.executeMany(query, rows(1000, n))).rowCount, 1000)
        if (n === 2) t.equal(relay.roundTrips - before, 2)
        t.equal(await direct.value('select sum(n)::int from item'), 1000 * n)
      }
    }
  })

  onPostgres(`a repeated load sees what others did to its table ${suffix}`, async (t, engine) => {
    const db = await engine.open({ pool: { max: 1 }, ...options })
    const sum = 'select sum(n::text::numeric)::float8 from item'
    const changes = [
      ['alter table item alter n type bigint', 2 ** 40, 300 * 2 ** 40],
      ['alter table item alter n type real', 2, 600],
      ['alter table item alter n type text', '2', 600],
      ['create rule never as on insert to item do instead nothing', 2, null],
      [
        `create function count_rows() returns trigger language plpgsql
           as 'begin new.n := (select count(*) from item); return new; end';
         create trigger counted before insert on item for each row execute function count_rows()`,
        0,
        (299 * 300) / 2,
      ],
      ['alter table item rename to real_item; create view item as table real_item', 2, 600],
    ]
    for (const [change, n, expected] of changes) {
      await engine.query('drop schema public cascade; create schema public')
      await engine.query('create table item (id int primary key, n int)')
      for (let warm = 0; warm < 2; warm++) {
        await db.executeMany(RAW_INSERT, rows(300))
        await engine.query('delete from item')
      }
      await engine.query(change)
      await db.transaction(async (tx) => {
        await tx.value('select 1')
        await tx.executeMany(RAW_INSERT, rows(300, n))
      })
      t.equal(await db.value(sum), expected, change)
    }
  })

  onPostgres(`a repeated load fails as a first one does ${suffix}`, async (t, engine) => {
    const db = await engine.open({ pool: { max: 1 }, ...options })
    await db.execute(item.create())
    const upsert = `${RAW_INSERT} on conflict (id) do update set n = excluded.n`
    await engine.query('alter table item add check (n < 5)')
    for (const query of [RAW_INSERT, upsert]) {
      await db.executeMany(query, rows(300))
      await engine.query('delete from item')
      const load = (n) => failure(db.executeMany(query, rows(300).with(77, { id: 77, n })))
      t.match(await load(9), { code: 'CHECK_VIOLATION', rowIndex: 77 })
      t.match(await load(2 ** 40), { code: 'BAD_PARAMETER', rowIndex: 77 })
    }
    await engine.query('drop table item')
    t.match(await failure(db.executeMany(upsert, rows(300))), { sqlState: '42P01' })
  })
}

onPostgres(
  'a large load streams into one COPY, also when it is repeated',
  async (t, engine) => {
    const db = await engine.open({ pool: { max: 1 } })
    await db.execute(item.create())
    for (const n of [1, 2]) {
      await db.execute('delete from item')
      await db.executeMany(item.insertMany('id', 'n'), rows(20_000, n))
      const found = await db.one('select sum(n), count(distinct cmin::text) as copies from item')
      t.equal(found.sum, 20_000 * n)
      // A repeated load sends its first rows ahead, with the check of the table.
      t.ok(found.copies <= n, `${found.copies} statements`)
    }
  },
  { needsSession: true, skip: process.env.SQLKEEL_TEST_PGLITE && 'PGlite takes a COPY only whole' },
)
