import { add, failure, gate, ids, openWithItems, until } from '../support/fixtures.js'
import { eachEngine } from '../support/engines.js'

const onServers = (name, body, options) =>
  eachEngine(name, body, { except: 'sqlite', needsSession: true, ...options })

async function setUp(engine, options) {
  const direct = await openWithItems(engine)
  const relay = await engine.relay()
  return { direct, relay, db: await engine.open({ pool: { max: 1 }, ...options }, relay.url) }
}

const outcomeOf = (promise) =>
  promise.then(
    () => 'done',
    (error) => error.code,
  )

onServers("a script's lost COMMIT gives the true outcome, or none", async (t, engine) => {
  const { direct, relay, db } = await setUp(engine)
  const canAsk = engine.name === 'postgres'
  const chained = 'begin; insert into item values (9); rollback and chain;'
  let id = 0
  for (const [begin, commit] of [
    ['begin;', 'commit'],
    [chained, 'commit and no chain'],
  ]) {
    const run = (forward) => {
      void relay.cutAfter(commit, { forward })
      return outcomeOf(db.executeScript(`${begin} insert into item values (${++id}); ${commit}`))
    }
    // This leaves the id of a transaction that did commit, which must not answer for the next.
    await db.transaction((tx) => tx.execute('delete from item').then(() => add(tx, 0)))
    t.equal(await run(false), canAsk ? 'CONNECTION_LOST' : 'COMMIT_UNKNOWN')
    t.strictSame(await ids(direct), [0])
    const outcome = await run(true)
    if (!canAsk) t.equal(outcome, 'COMMIT_UNKNOWN')
    // PostgreSQL first describes an unusual COMMIT, and the link is cut there.
    else t.equal(outcome, commit === 'commit' ? 'done' : 'CONNECTION_LOST')
    if (outcome === 'CONNECTION_LOST') t.strictSame(await ids(direct), [0])
    else await until(async () => (await ids(direct)).includes(id))
  }
})

onServers(
  'a statement that commits implicitly and loses its reply is in doubt',
  async (t, engine) => {
    const { direct, relay, db } = await setUp(engine)
    void relay.cutAfter('start transaction')
    const script = 'begin;\ninsert into item values (1);\nstart transaction;\nrollback'
    t.match(await failure(db.executeScript(script)), { code: 'COMMIT_UNKNOWN', line: 3 })
    await until(async () => (await ids(direct)).length === 1)
  },
  { only: ['mysql', 'mariadb'] },
)

onServers('close() never calls stored work closed', async (t, engine) => {
  const direct = await openWithItems(engine)
  const script = 'begin; insert into item values (1); commit'
  const inTransaction = (session) => session.transaction((tx) => add(tx, 1))
  async function loneWrite(session, stallAfter) {
    // Once the statement is prepared, the next message runs it.
    await add(session, 1)
    await session.execute('delete from item')
    stallAfter('\0')
    return add(session, 1)
  }
  const ways = [
    (db, stallAfter) => (stallAfter('commit'), db.executeScript(script)),
    (db, stallAfter) => (stallAfter('commit'), inTransaction(db)),
    (db, stallAfter) => (stallAfter('commit'), db.withConnection(inTransaction)),
    (db, stallAfter) => db.withConnection((session) => loneWrite(session, stallAfter)),
    loneWrite,
  ]
  // Waiting out a reply that never comes takes half a second each time, so MySQL leaves it to MariaDB.
  for (const replyArrives of engine.name === 'mysql' ? [true] : [true, false]) {
    for (const work of ways) {
      const relay = await engine.relay()
      const db = await engine.open({ pool: { max: 1 } }, relay.url)
      const stalled = gate()
      const outcome = outcomeOf(work(db, (text) => relay.stallAfter(text).then(stalled.open)))
      await stalled.opened
      await until(async () => (await ids(direct)).length > 0)
      const closed = db.close({ timeoutMs: 1 })
      if (replyArrives) setTimeout(() => relay.resume(), 20)
      // A busy machine may deliver the reply too late.
      const expected = replyArrives ? /^(done|COMMIT_UNKNOWN)$/ : /^COMMIT_UNKNOWN$/
      t.match(await outcome, expected, String(work))
      await closed
      await direct.execute('delete from item')
    }
  }
})

onServers(
  'a COPY whose COMMIT loses its reply gives the true outcome',
  async (t, engine) => {
    const { direct, relay, db } = await setUp(engine)
    const copy = (session) => session.copyFrom('copy item from stdin', '1\n')
    for (const run of [() => copy(db), () => db.transaction(copy), () => db.withConnection(copy)]) {
      await db.transaction((tx) => tx.execute('delete from item'))
      void relay.cutAfter('commit', { forward: false })
      t.equal(await outcomeOf(run()), 'CONNECTION_LOST')
      t.strictSame(await ids(direct), [])
      await db.transaction((tx) => tx.value('select 1'))
      void relay.cutAfter('commit')
      t.equal(await outcomeOf(run()), 'done')
      t.strictSame(await ids(direct), [1])
    }
  },
  { only: 'postgres' },
)

onServers(
  'a lost COMMIT is still looked into while the Connector closes',
  async (t, engine) => {
    const { direct, relay, db } = await setUp(engine)
    void relay.cutAfter('commit')
    const outcome = outcomeOf(db.transaction((tx) => add(tx, 1)))
    await db.close()
    t.equal(await outcome, 'done')
    t.strictSame(await ids(direct), [1])
  },
  { only: 'postgres' },
)
