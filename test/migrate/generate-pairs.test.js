import assert from 'node:assert/strict'
import { check, generate, migrate } from 'sqlkeel/migrate'
import { createDatabase } from '../support/databases.js'
import { eachEngine } from '../support/engines.js'
import { declare, fill, readerOf, rowOf, ROWS, schemaPair, valueOf } from './schema-pairs.js'
import { folder } from './support.js'

const [first, last = first] = (process.env.SQLKEEL_TEST_PAIRS ?? '1-6').split('-').map(Number)

async function tryPair(db, dir, seed, shown) {
  const { before, after, choices, kept, idOf } = schemaPair(seed)
  const migrateTo = async (tables, options) => {
    shown.sql = (await generate(db, tables, { dir, name: 'step', ...options })).sql
    await migrate(db, { dir })
    assert.deepEqual(
      (await check(db, tables)).differences.map(({ message }) => message),
      [],
    )
    assert.equal((await generate(db, tables, { dir, name: 'again' })).sql, undefined)
  }
  const start = declare(before)
  await migrateTo(start.all)
  await fill(db, before, start.made, idOf)

  const { made, all } = declare(after)
  shown.choices = choices
  await migrateTo(all, choices)
  for (const { id, columns, isNew } of after.tables) {
    const expected = isNew ? [] : ROWS.map((n) => rowOf(columns, idOf(after, n), n))
    assert.deepEqual(await db.all(made[id].select().orderBy(made[id].c.id)), expected)
  }
  for (const { owner, column } of kept) {
    const reader = readerOf(after.tables.find(({ id }) => id === owner).name, column)
    assert.deepEqual(
      (await db.all(reader.select().orderBy(reader.c.id))).map(({ value }) => value),
      ROWS.map((n) => valueOf(column, n)),
    )
  }
}

eachEngine(
  'from one random schema to another, check is clean and every kept value is unchanged',
  async (t, engine) => {
    for (let seed = first; seed <= last; seed++) {
      const { url, drop } = await createDatabase(engine.name)
      const db = await engine.open({ onWarning() {} }, url)
      const shown = {}
      try {
        await tryPair(db, folder(t).dir, seed, shown)
        t.pass(`pair ${seed}`)
      } catch (error) {
        t.fail(`SQLKEEL_TEST_PAIRS=${seed}`, { error: error.message, ...shown })
      } finally {
        await db.close()
        await drop()
      }
    }
  },
  { needsSession: true },
)
