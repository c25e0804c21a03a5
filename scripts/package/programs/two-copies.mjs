// Two copies of one version, as a framework's bundles hold, act as one.
import assert from 'node:assert/strict'
import { createRequire } from 'node:module'
import * as second from 'same-version/postgres'
import * as first from 'sqlkeel'
import { check } from 'same-version/migrate'

const commonJs = createRequire(import.meta.url)('./node_modules/same-version/dist/cjs/index.js')
const db = await first.connect('sqlite::memory:')

for (const [name, copy] of Object.entries({ second, commonJs })) {
  const { col, DbError, fn, json, param, sql, table } = copy
  assert.notEqual(table, first.table)
  const note = table(name, { id: first.col.integer().primaryKey(), body: col.json() })
  await db.execute(note.create())
  await db.executeMany(note.insert({ id: param('id'), body: json(null) }), [{ id: 1 }, { id: 2 }])
  assert.equal(await db.value(note.select({ n: fn.count() }).where(first.sql`${sql`id`} > 1`)), 1)
  assert.equal((await check(db, [note])).ok, true)
  await assert.rejects(db.execute(note.insert({ id: 1 })), DbError)

  const undone = db.transaction(async () => {
    await db.execute(note.insert({ id: 3 }))
    throw new Error('undo')
  })
  await assert.rejects(undone, /undo/)
  assert.equal(await db.value(note.select({ n: fn.count() })), 2)
}
await db.close()
