// Names and keys that an engine would take for something else.
import { col, ddl, inSchema, table } from 'sqlkeel'
import { eachEngine } from '../support/engines.js'

eachEngine('a JSON key may start with a minus sign', async (t, engine) => {
  const db = await engine.open()
  const item = table('item', { id: col.integer().primaryKey(), doc: col.json() })
  const stored = { '-x': { '-': '-1', y: 'a"-b' }, z: -1 }
  await db.execute(item.create())
  await db.execute(item.insert({ id: 1, doc: stored }))
  const { doc } = item.c
  const selection = {
    whole: doc.jsonAt('-x'),
    text: doc.jsonText('-x', '-'),
    has: doc.hasKey('-x'),
    lacks: doc.hasKey('-z'),
    set: doc.jsonSet(['-x', '-'], '-2').jsonSet(['-new', '-er'], { '-': 1 }),
    removed: doc.jsonRemove('-x'),
  }
  t.strictSame(await db.one(item.select(selection)), {
    whole: stored['-x'],
    text: '-1',
    has: true,
    lacks: false,
    set: { '-x': { '-': '-2', y: 'a"-b' }, z: -1, '-new': { '-er': { '-': 1 } } },
    removed: { z: -1 },
  })
  await db.execute(item.patch(1, { doc: doc.jsonSet(['-x'], 5) }))
  t.equal(await db.value(item.select('id').where(doc.jsonAt('-x').eq(5))), 1)
})

eachEngine(
  "inSchema() refuses a name that would be cut to another tenant's",
  async (t, engine) => {
    const db = await engine.open()
    const item = table('item', { id: col.integer().primaryKey() })
    const name = `${'é'.repeat(31)}a`
    await db.execute(ddl.createSchema(name))
    await db.execute(inSchema(name, item.create()))
    t.strictSame(await db.all(inSchema(name, item.select())), [])
    for (const query of [item.select(), item.insert({ id: 1 }), item.drop()]) {
      await t.rejects(db.execute(inSchema(`${name}b`, query)), { code: 'LIMIT_EXCEEDED' })
    }
  },
  { only: 'postgres' },
)
