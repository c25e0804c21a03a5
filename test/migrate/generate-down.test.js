import assert from 'node:assert/strict'
import { col, table } from 'sqlkeel'
import { check, generate, migrate, pull, rollback } from 'sqlkeel/migrate'
import { openAnother } from '../catalog/support.js'
import { eachEngine } from '../support/engines.js'
import { declare, fill, rowOf, ROWS, schemaPair, withoutKeyChecks, WORDS } from './schema-pairs.js'
import { folder } from './support.js'

const [first, last = first] = (process.env.SQLKEEL_TEST_PAIRS ?? '4-5').split('-').map(Number)

// MySQL hides an emoji in a label, so no down file can restore one. The last test is about that.
WORDS[1] = 'naïve'

async function goDownAndUp({ db, scratch, dir }, seed, shown) {
  const { before, after, choices, idOf } = schemaPair(seed)
  const [start, end] = [declare(before), declare(after)]
  const differences = async (tables, options) =>
    (await check(db, tables, options)).differences.map(({ message }) => message)
  await generate(db, start.all, { dir, name: 'start' })
  await migrate(db, { dir })
  await fill(db, before, start.made, idOf)

  const step = await generate(undefined, end.all, {
    dir,
    name: 'step',
    scratch,
    down: true,
    ...choices,
  })
  if (step.sql === undefined) return assert.deepEqual(await differences(end.all), [])
  Object.assign(shown, { choices, up: step.sql, down: step.downSql })
  await migrate(db, { dir })
  const up = (await pull(db)).counts

  const said = step.warnings.filter((warning) => warning.startsWith('The down file'))
  const stays = (owner, { id }) =>
    after.tables.find((each) => each.id === owner.id)?.columns.some((column) => column.id === id)
  const lost = before.tables.flatMap((owner) =>
    choices.drop.includes(owner.name)
      ? owner
      : owner.columns
          .filter((column) => !column.doubles && !stays(owner, column))
          .filter(({ name }) => choices.drop.includes(`${owner.name}.${name}`)),
  )
  assert.equal(said.length, lost.length > 0 ? 1 : 0, said.join('\n'))
  for (const { name } of lost) assert.ok(said[0].includes(name))
  // A column that comes back with no values cannot be NOT NULL, unique or a key while there are rows.
  // Nor can rows refer to a table that comes back empty.
  const parents = before.tables.flatMap(({ columns }) => columns.map(({ parent }) => parent))
  const needsValues = lost.some(
    ({ id, notNull, fallback }) => notNull || fallback || parents.includes(id),
  )
  if (needsValues) await empty(db)

  await rollback(db, { dir })
  assert.deepEqual(await differences(start.all, { strict: true }), [])
  for (const owner of needsValues ? [] : before.tables.filter((each) => !lost.includes(each))) {
    const made = start.made[owner.id]
    const columns = owner.columns.filter((column) => stays(owner, column))
    const keys = ['id', ...columns.map(({ id }) => `c${id}`)]
    assert.deepEqual(
      await db.all(made.select(...keys).orderBy(made.c.id)),
      ROWS.map((n) => rowOf(columns, idOf(before, n), n)),
    )
  }
  await migrate(db, { dir })
  assert.deepEqual(await differences(end.all), [])
  assert.deepEqual((await pull(db)).counts, up)

  async function empty() {
    await withoutKeyChecks(db, async (connection) => {
      for (const { id } of after.tables) await connection.execute(end.made[id].delete().allRows())
    })
  }
}

eachEngine(
  'a random migration goes down to the schema and values that it found, and up again',
  async (t, engine) => {
    const scratch = await openAnother(t, engine)
    for (let seed = first; seed <= last; seed++) {
      const db = await openAnother(t, engine)
      const shown = {}
      try {
        await goDownAndUp({ db, scratch, dir: folder(t).dir }, seed, shown)
        t.pass(`pair ${seed}`)
      } catch (error) {
        t.fail(`SQLKEEL_TEST_PAIRS=${seed}`, { error: error.message, ...shown })
      }
      await db.close()
    }
  },
  { needsSession: true },
)

eachEngine(
  'a down file drops no column that could not be pulled, and warns of labels that the server hides',
  async (t, engine) => {
    const [db, scratch] = [await openAnother(t, engine), await openAnother(t, engine)]
    const { dir } = folder(t)
    const note = table('note', {
      plain: col.enum('plain', ['x', '😀']),
      odd: col.enum('odd', ['a\\b', '😀']),
    })
    await generate(db, [note], { dir, name: 'start' })
    await migrate(db, { dir })
    await db.execute(note.insert({ plain: 'x', odd: '😀' }))
    const texts = table('note', { plain: col.varchar(9), odd: col.varchar(9) })
    const { warnings } = await generate(db, [texts], { dir, name: 'texts', scratch, down: true })
    t.match(warnings.join('\n'), /down file may need mending in the labels .* plain on note/)
    await migrate(db, { dir })
    await rollback(db, { dir })
    t.same(await db.all(texts.select()), [{ plain: 'x', odd: '😀' }])
  },
  { only: ['mysql', 'mariadb'] },
)
