import { setTimeout as sleep } from 'node:timers/promises'
import { eachEngine } from '../support/engines.js'
import { add, failure, gate, ids, item, openWithItems } from '../support/fixtures.js'

eachEngine(
  "a timer's read that is let into a stalled load is warned of",
  async (t, engine) => {
    const warnings = []
    const db = await openWithItems(engine, { onWarning: ({ code }) => warnings.push(code) })
    await db.transaction(async (tx) => {
      const counted = gate()
      async function* source() {
        yield { id: 1 }
        await counted.opened
        yield { id: 2 }
      }
      setTimeout(() => tx.value('select count(*) from item').then(counted.open), 1)
      await tx.executeMany(item.insertMany('id'), source())
      t.ok((await counted.opened) < 2)
    })
    t.strictSame(warnings, ['APPROXIMATED'])
  },
  { only: ['sqlite', 'postgres'] },
)

eachEngine("a trigger's fault keeps the names that tell it, and no value", async (t, engine) => {
  const db = await engine.open()
  await db.executeScript('create table note (body varchar(20), gone int); create table log (n int)')
  const insert = () => failure(db.execute('insert into note (body) values (:v)', { v: 'secret' }))
  if (engine.name !== 'postgres') {
    await db.executeScript(`create trigger t after insert on note for each row
      begin insert into log (n) values (new.gone); end`)
    await db.execute('drop table log')
    await db.execute('create table log (m int)')
    t.match((await insert()).message, /\bn\b/)
    return
  }
  const triggerDoes = (body) =>
    db.executeScript(`create or replace function f() returns trigger language plpgsql
      as $$ begin ${body}; return new; end $$;
      create or replace trigger t before insert on note for each row execute function f()`)
  await db.execute('alter table note drop column gone')
  for (const [body, expected] of [
    ['insert into log values (new.gone)', /^record "new" has no field "gone"$/],
    ['new.gone := 1', /^record "new" has no field "gone"$/],
    ['perform absent from log', /^column "absent" does not exist$/],
    ['insert into audit values (1)', /^relation "audit" does not exist$/],
    ["execute 'select ' || new.body", /^column … does not exist$/],
    ['perform new.body::regclass', /^relation … does not exist$/],
    ["perform query_to_xml('select ' || new.body, true, true, '')", /^column … does not exist$/],
  ]) {
    await triggerDoes(body)
    t.match((await insert()).message, expected, body)
  }
})

eachEngine("a test can be rolled back under ambient: 'strict'", async (t, engine) => {
  const db = await openWithItems(engine, { ambient: 'strict' })
  const passed = new Error('passed')
  const test = async (session) => {
    await session.transaction((tx) => add(tx, 1))
    const forgetful = session.transaction(() => add(session, 2))
    t.equal((await failure(forgetful)).code, 'AMBIGUOUS_TRANSACTION')
    t.strictSame(await ids(session), [1])
    throw passed
  }
  t.equal(await failure(db.transaction(test)), passed)
  t.strictSame(await ids(db), [])
})

eachEngine(
  'a silent first host is overtaken, and its connections are retired',
  async (t, engine) => {
    const [first, second] = [await engine.relay(), await engine.relay()]
    const list = first.url.replace(`:${first.port}`, `$&,127.0.0.1:${second.port}`)
    const url = `${list}${list.includes('?') ? '&' : '?'}target_session_attrs=read-write`
    const db = await openWithItems(engine, { connectTimeoutMs: 60_000, pool: { max: 2 } }, url)
    await db.withConnection(async (old) => {
      first.stall({ newLinks: true })
      await db.detached(() => add(db, 1))
      t.equal(second.links.length, 1)
      first.resume()
      await sleep(20)
      t.equal((await failure(add(old, 2))).code, 'CONNECTION_LOST')
    })
    t.strictSame(await ids(db), [1])
  },
  { except: 'sqlite', needsSession: true },
)
