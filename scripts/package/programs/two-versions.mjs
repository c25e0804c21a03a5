// `import` beside `require` gives one copy. Two versions refuse each other's objects by name.
import assert from 'node:assert/strict'
import { createRequire } from 'node:module'
import * as other from 'other-version'
import * as ours from 'sqlkeel'
import { check } from 'sqlkeel/migrate'

assert.equal(createRequire(import.meta.url)('sqlkeel').table, ours.table)
assert.notEqual(other.table, ours.table)

const declare = ({ col, table }) =>
  table('note', { id: col.integer(), body: col.json(), at: col.timestamp() })
const [note, otherNote] = [declare(ours), declare(other)]
const [db, otherDb] = await Promise.all(
  [ours, other].map((copy) => copy.connect('sqlite::memory:')),
)
await db.execute(note.create())

const mixtures = {
  query: () => db.all(otherNote.select()),
  condition: () => db.all(note.select().where(otherNote.c.id.eq(1))),
  placeholder: () => db.execute(note.insert({ body: other.param('body') }), { body: 1 }),
  fragment: () => db.all(ours.sql`select ${other.sql`1`}`),
  json: () => db.execute(note.insert({ body: other.json(null) })),
  'raw value': () => db.all('select :value', { value: other.json(1) }),
  interval: () =>
    db.all(ours.select({ span: ours.fn.value(ours.param('span'), ours.col.text()) }), {
      span: new other.Interval({ days: 1 }),
    }),
  column: () => ours.table('mixed', { id: other.col.integer() }),
  table: () => check(db, [otherNote]),
  connector: () => check(otherDb, [note]),
}
for (const [what, mix] of Object.entries(mixtures)) {
  await assert.rejects(async () => mix(), /another copy of sqlkeel/, what)
}
assert.deepEqual(await db.all(note.select()), [])

for (const connector of [db, otherDb]) {
  const error = await connector.all('select * from missing').catch((thrown) => thrown)
  assert(error instanceof ours.DbError && error instanceof other.DbError)
  assert.equal(error.constructor.name, 'DbError')
}
class OwnError extends ours.DbError {}
assert(!(new Error() instanceof ours.DbError) && !(new ours.DbError() instanceof OwnError))
assert(new OwnError() instanceof OwnError)

await otherDb.execute(otherNote.create())
await otherDb.execute("insert into note (at) values ('2024-01-01 00:00:00.123456')")
await db.execute(note.insert({ at: await otherDb.value(otherNote.select('at')) }))
assert.match(await db.value('select cast(at as text) from note'), /\.123456/)
await Promise.all([db.close(), otherDb.close()])
