import { setTimeout as sleep } from 'node:timers/promises'
import { handOver } from 'sqlkeel/compat'
import { eachEngine } from '../support/engines.js'
import { add, failure, gate, ids, openWithItems, sleepSql, until } from '../support/fixtures.js'
import { cases, insert, libraryTransaction, poolOn, SERVERS, UNDO, undone } from './support.js'

eachEngine(
  "a library's calls follow our rules on a pool of one",
  async (t, engine) => {
    const warnings = []
    const onWarning = ({ code }) => warnings.push(code)
    const db = await openWithItems(engine, { pool: { max: 1, acquireTimeoutMs: 5000 }, onWarning })
    const pool = poolOn(engine, db)
    const test = cases(t, db)

    await test('its writes commit and roll back with ours', async (t) => {
      const work = async (from) => {
        await add(db, from)
        await pool.query(insert(from + 1))
        await libraryTransaction(pool, (client) => client.query(insert(from + 2)))
        t.equal((await pool.query(`select id from item where id >= ${from}`)).length, 3)
      }
      await db.transaction(() => work(1))
      await undone(db, () => work(11))
      t.same(await ids(db), [1, 2, 3])
    })

    await test('its own rollback undoes only its own work', async (t) => {
      await db.transaction(async () => {
        await add(db, 1)
        const failing = async (client) => {
          await client.query(insert(2))
          await client.query(insert(1))
        }
        await failure(libraryTransaction(pool, failing))
        await add(db, 3)
      })
      t.same(await ids(db), [1, 3])
    })

    await test('a swallowed error is never reported as a commit', async (t) => {
      const swallowing = async (on) => {
        await on.query(insert(1))
        await failure(on.query(insert(1)))
      }
      t.equal((await failure(libraryTransaction(pool, swallowing))).code, 'TRANSACTION_ABORTED')
      t.equal((await failure(db.transaction(() => swallowing(pool)))).code, 'TRANSACTION_ABORTED')
      t.same(await ids(db), [])
    })

    await test('its savepoints work by name', async (t) => {
      await libraryTransaction(pool, async ({ query }) => {
        await query(insert(1))
        await query('savepoint a')
        await query(insert(2))
        await query('savepoint b')
        await failure(query(insert(1)))
        await failure(query('release savepoint b'))
        await query('rollback to savepoint A')
        await query(insert(3))
        await query('rollback to a')
        await query(insert(4))
        await query('savepoint c')
        await query(insert(5))
        await query('release savepoint a')
        await query('savepoint d')
        await query(insert(6))
      })
      t.same(await ids(db), [1, 4, 5, 6])
      const lost = async ({ query }) => {
        await query(insert(7))
        t.match((await failure(query('rollback to nowhere'))).message, /nowhere/)
      }
      t.equal((await failure(libraryTransaction(pool, lost))).code, 'TRANSACTION_ABORTED')
    })

    await test('statements that are not awaited keep their order', async (t) => {
      const { query, release } = await pool.borrow()
      const all = [
        'begin',
        insert(1),
        'rollback',
        'select id from item',
        'begin',
        insert(2),
        'commit',
      ]
      const sent = all.map(query)
      release()
      t.same((await Promise.all(sent))[3], [])
      t.same(await ids(db), [2])
      t.equal((await failure(query('select 1'))).code, 'CLOSED')
    })

    await test('a transaction that is left open is rolled back', async (t) => {
      const client = await pool.borrow()
      await client.query('begin')
      await client.query(insert(1))
      client.release()
      t.match((await failure(pool.query('begin'))).message, /left a transaction open/)
      t.same(await ids(db), [])
    })

    await test('our calls from inside its callback do not wait for it', async (t) => {
      const work = (from) =>
        libraryTransaction(pool, async (client) => {
          await client.query(insert(from))
          await add(db, from + 1)
          await db.transaction(() => client.query(insert(from + 2)))
          await libraryTransaction(pool, (inner) => inner.query(insert(from + 3)))
        })
      await db.transaction(() => work(1))
      await undone(db, () => work(11))
      t.same(await ids(db), [1, 2, 3, 4])
    })

    await test('a write of ours that its rollback undid is never reported as stored', async (t) => {
      const [begun, written] = [gate(), gate()]
      const library = () =>
        libraryTransaction(pool, async () => {
          begun.open()
          await written.opened
          throw UNDO
        })
      const ours = () => begun.opened.then(() => add(db, 1)).then(written.open)
      const error = await failure(db.transaction(() => Promise.all([failure(library()), ours()])))
      t.equal(error.code, 'TRANSACTION_ABORTED')
      t.match(error.cause.message, /another library's transaction/)
      t.same(await ids(db), [])
      warnings.length = 0
    })

    await test('its transactions side by side take turns', async (t) => {
      const one = (id) =>
        libraryTransaction(pool, async (client) => {
          await client.query(insert(id))
          if (id % 2 === 0) throw UNDO
        })
      await db.transaction(() => Promise.allSettled([1, 2, 3, 4].map(one)))
      t.same(await ids(db), [1, 3])
    })

    await test('its modes are kept, or refused where a savepoint cannot have them', async (t) => {
      const readOnly = libraryTransaction(
        pool,
        (c) => c.query(insert(1)),
        'start transaction read only',
      )
      t.match((await failure(readOnly)).message, /read/i)
      const serializable = async () => {
        const { query, release } = await pool.borrow()
        const steps = ['begin', 'set transaction isolation level serializable']
        try {
          for (const sql of engine.name === 'postgres' ? steps : steps.reverse()) await query(sql)
          await query(insert(2))
          await query('commit')
        } finally {
          release()
        }
      }
      t.equal((await failure(db.transaction(serializable))).code, 'BAD_CONFIG')
      await db.transaction(serializable, { isolation: 'serializable' })
      t.same(await ids(db), [2])
      t.equal((await failure(pool.query('commit and chain'))).code, 'UNSUPPORTED')
    })

    await test('ending it waits for its loans, and leaves the Connector open', async (t) => {
      const client = await pool.borrow()
      let hasEnded = false
      const ending = pool.end().then(() => (hasEnded = true))
      await client.query(insert(1))
      t.equal(hasEnded, false)
      client.release()
      await ending
      await failure(pool.query('select 1'))
      t.same(await ids(db), [1])
    })
    t.same(warnings, [])
  },
  SERVERS,
)

eachEngine(
  'a library gets retries, limits, tracing and hand-overs',
  async (t, engine) => {
    const db = await openWithItems(engine)
    const pool = poolOn(engine, db)
    const test = cases(t, db)

    await test('a deadlock of its statements is retried', async (t) => {
      await pool.query('insert into item values (1), (2)')
      const locked = [gate(), gate()]
      let attempts = 0
      const cross = (mine) =>
        db.transaction(
          async () => {
            attempts++
            await libraryTransaction(pool, async ({ query }) => {
              if (engine.name === 'postgres') await query("set local deadlock_timeout = '20ms'")
              await query(`select id from item where id = ${mine + 1} for update`)
              locked[mine].open()
              await locked[1 - mine].opened
              await query(`select id from item where id = ${2 - mine} for update`)
              await query(insert(10 + mine))
            })
          },
          { retries: 5 },
        )
      await Promise.all([cross(0), cross(1)])
      t.ok(attempts > 2)
      t.same(await ids(db), [1, 2, 10, 11])
    })

    await test('the time limit stops its statement', async (t) => {
      const limited = poolOn(engine, await engine.open({ timeoutMs: 300, pool: { max: 1 } }))
      t.equal((await failure(limited.query(sleepSql(engine, 30)))).code, 'TIMEOUT')
      t.same(await limited.query('select 1 as n'), [{ n: 1 }])
    })

    await test('a destroyed client stops its statement and frees its place', async (t) => {
      const client = await pool.borrow()
      await client.query('begin')
      await client.query(insert(1))
      const sleeping = failure(client.query(sleepSql(engine, 30)))
      await sleep(20)
      client.destroy()
      await sleeping
      await until(() => db.stats().busy === 0)
      t.same(await ids(db), [])
    })

    await test('borrowing takes a connection, or fails', async (t) => {
      const small = await engine.open({ pool: { max: 1, acquireTimeoutMs: 500 } })
      const shared = poolOn(engine, small)
      const client = await shared.borrow()
      t.equal((await failure(shared.borrow())).code, 'POOL_TIMEOUT')
      client.release()
      await shared.end()
      t.equal(small.stats().busy, 0)
    })

    await test('hooks see its statements, and may rewrite them', async (t) => {
      const seen = []
      const watched = await engine.open({
        onQuery: ({ sql, inTransaction, rowCount }) => seen.push([sql, inTransaction, rowCount]),
        wrapQuery: ({ sql }, next) => next(sql.replace('7', '8')),
      })
      await libraryTransaction(poolOn(engine, watched), (client) => client.query(insert(7)))
      t.same(seen, [[insert(8), true, 1]])
      t.same(await ids(db), [8])
    })

    await test("under 'strict' it must be handed the transaction", async (t) => {
      const strict = await engine.open({ ambient: 'strict' })
      const shared = poolOn(engine, strict)
      const work = (tx, from) =>
        handOver(tx, async () => {
          await shared.query(insert(from))
          await libraryTransaction(shared, (client) => client.query(insert(from + 1)))
          await poolOn(engine, tx).query(insert(from + 2))
          await strict.detached(() => shared.query(insert(from + 100)))
        })
      await strict.transaction(async (tx) => {
        t.equal((await failure(shared.query(insert(9)))).code, 'AMBIGUOUS_TRANSACTION')
        await work(tx, 1)
      })
      await undone(strict, (tx) => work(tx, 11))
      const handle = await strict.begin()
      await work(handle, 21)
      await handle.rollback()
      t.same(await ids(db), [1, 2, 3, 101, 111, 121])
    })

    await test('a client that was borrowed outside a transaction stays outside', async (t) => {
      const client = await pool.borrow()
      await undone(db, () => client.query(insert(1)))
      client.release()
      t.same(await ids(db), [1])
    })

    await test('on db.replica it only reads', async (t) => {
      const replica = poolOn(engine, db.replica)
      t.same(await libraryTransaction(replica, (c) => c.query('select 1 as n')), [{ n: 1 }])
      await failure(replica.query(insert(1)))
      await failure(libraryTransaction(replica, (client) => client.query(insert(1))))
      t.same(await ids(db), [])
    })
  },
  SERVERS,
)
