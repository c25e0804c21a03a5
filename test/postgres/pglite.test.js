// What is particular to PGlite. The rest of the suite runs on it too: see support/pglite.js.
import fs from 'node:fs'
import path from 'node:path'
import v8 from 'node:v8'
import { PGlite } from '@electric-sql/pglite'
import { col, connect, param, table } from 'sqlkeel'
import t from 'tap'
import { createScratch } from '../support/daemon.js'
import { chosenEngines } from '../support/shared-servers.js'

t.setTimeout(300_000)
// Optimising PGlite's WebAssembly would take longer than this file runs.
v8.setFlagsFromString('--liftoff-only')
const skip = !chosenEngines().includes('postgres') && 'PostgreSQL is not chosen'
const note = table('note', { id: col.integer().primaryKey() })
const ids = (count) => Array.from({ length: count }, (_, id) => ({ id }))
const { dir } = createScratch('pglite')
const folder = path.join(dir, 'my data')

/** The one session is reset after `withConnection`, whether that succeeds or fails. */
async function checkReset(t, db, path) {
  for (const last of ['select 1', 'nonsense']) {
    const changes = db.withConnection(async (session) => {
      await session.execute('set search_path = pg_catalog')
      await session.execute('set session authorization pg_signal_backend')
      await session.execute(last)
    })
    await (last === 'nonsense' ? t.rejects(changes, { code: 'QUERY_FAILED' }) : changes)
    const found = await db.one(
      "select current_user as user, current_setting('search_path') as path",
    )
    t.same(found, { user: 'postgres', path })
  }
}

t.test('a folder keeps its data, and is open to one Connector at a time', { skip }, async (t) => {
  const db = await connect(`pglite:${folder}`)
  t.equal(db.dialect, 'postgres')
  await db.execute(note.create())
  await db.executeMany(note.insert({ id: param('id') }), ids(5000))
  t.same(await db.copyFrom('copy note from stdin', ['-1\n', '-2\n']), { rowCount: 2 })
  await t.rejects(db.copyFrom('copy note from stdin', ['-3\n', '-1\n']), {
    code: 'UNIQUE_VIOLATION',
  })
  await t.rejects(
    db.listen('news', () => {}),
    { code: 'UNSUPPORTED', message: /one session/ },
  )
  await t.rejects(connect(`pglite:${folder}`), { code: 'CONNECT_FAILED', message: /folder open/ })
  await checkReset(t, db, 'public')
  await db.close()

  // As a process that was killed leaves it.
  fs.writeFileSync(`${folder}.lock`, `${process.pid}\n1\n`)
  const again = await connect(`pglite:${folder}`)
  t.equal(await again.value('select count(*) from note'), 5002)
  await again.close()
  t.notOk(fs.existsSync(`${folder}.lock`))
})

t.test('a folder of other files is left alone', { skip }, async (t) => {
  fs.writeFileSync(path.join(dir, 'letter.txt'), 'Dear')
  await t.rejects(connect(`pglite:${dir}`), { code: 'CONNECT_FAILED', message: /no database/ })
  t.same(fs.readdirSync(dir).sort(), ['letter.txt', 'my data'])
})

t.test(
  "the app's own queries on its instance stay out of our transactions",
  { skip },
  async (t) => {
    const pglite = new PGlite(folder)
    await pglite.exec('set search_path = mine, public')
    const db = await connect({ pglite })
    await checkReset(t, db, 'mine, public')
    let theirs
    const undone = db.transaction(async () => {
      await db.execute(note.insert({ id: -10 }))
      theirs = pglite.query('insert into note values (-20)')
      await db.execute(note.insert({ id: -11 }))
      throw new Error('undo')
    })
    await t.rejects(undone, /undo/)
    await theirs
    t.same(await db.all(note.select().where(note.c.id.lte(-10))), [{ id: -20 }])

    // Closing ends the open transaction, and leaves the instance to the app.
    const open = await db.begin()
    await open.execute(note.insert({ id: -30 }))
    await db.close({ timeoutMs: 1 })
    t.same((await pglite.query('select id from note where id <= -10')).rows, [{ id: -20 }])
    await pglite.close()
    await t.rejects(connect({ pglite }), { code: 'CONNECT_FAILED', message: /closed/ })
    await t.rejects(connect({ pglite: {} }), { code: 'BAD_CONFIG' })
  },
)
