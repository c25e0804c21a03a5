import { inspect, isDeepStrictEqual } from 'node:util'
import { param, sql } from 'sqlkeel'
import * as unbundled from '../../dist/entries/builder.js'
import { compileQuery } from '../../dist/builder/compile/compile.js'
import { dialectFor } from '../../dist/builder/dialects/index.js'
import { compileText } from '../../dist/connect/run/raw-sql.js'
import tap from 'tap'
import { diceFrom } from '../proofs/dice.js'
import { eachEngine } from '../support/engines.js'
import { loop, outcomeOf } from './compare.js'

tap.test('raw SQL has a bulk shape only when it is a plain insert', async (t) => {
  const shapeOf = (text, name = 'postgres', params = {}) =>
    compileText(text, dialectFor(name), params).statement.bulk
  t.match(shapeOf('/* load */ INSERT into Shop."A""b" (Id, "X y") values (:a,:b);'), {
    table: { schema: 'shop', name: 'A"b' },
    columns: ['id', 'X y'],
    row: '($1, $2)',
  })
  t.match(shapeOf('insert into [a b] (`c`, D) values (?, ?)', 'sqlite', [1, 2]), {
    table: { name: 'a b' },
    columns: ['c', 'D'],
  })
  const [{ statement }] = compileQuery(
    unbundled.sql`insert into ${unbundled.sql.id('t')} (a) values (${unbundled.param('a')})`,
    dialectFor('mysql'),
  )
  t.match(statement.bulk, { table: { name: 't' }, columns: ['a'] })
  for (const rest of [
    't values (:a, :b)',
    't (a, b) values (:a, :a)',
    't (a, b) values (:a, 1)',
    't (a, b) values (:a)',
    't (a) values (:a::int)',
    't (a) values (:a), (:b)',
    't (a) select (:a)',
    't (a[1]) values (:a)',
    't (a.b) values (:a)',
    't as u (a) values (:a)',
    't (a) overriding system value values (:a)',
    't (a) values (:a) returning a',
    't (a) values (:a) on conflict do nothing',
    't (a) values (:a); delete from t',
  ]) {
    t.equal(shapeOf(`insert into ${rest}`), undefined, rest)
  }
  t.equal(shapeOf('insert into t (a, b) values ($2, $1)', 'postgres', [1, 2]), undefined)
  t.equal(shapeOf('insert or fail into t (a) values (:a)', 'sqlite'), undefined)
  t.equal(shapeOf('insert /*!80000 ignore */ into t (a) values (:a)', 'mysql'), undefined)
})

/** For each column, its usual value and then others, of which an engine converts some and refuses some. */
const VALUES = {
  word: ['a', '007', 7, 2.5, true, null, 'x'.repeat(50), 'pad'.padEnd(60), new Date(0)],
  whole: [1, '007', 7n, null, 2.5, 'x', 2 ** 40],
  price: ['1.50', 1.005, '2.999', 7, null, '1e20'],
  day: ['2024-02-29', new Date(0), null, '2024-02-30'],
}
const COLUMNS = ['id', ...Object.keys(VALUES)]

eachEngine(
  'a plain raw insert stores what a loop would, whatever its values are',
  async (t, engine) => {
    const db = await engine.open({ onWarning() {} })
    await db.execute(
      'create table mixed (id int primary key, word varchar(40), whole int, price decimal(8,2), day date)',
    )
    const start = `insert into mixed (${COLUMNS.join(', ')}) values`
    const marks = COLUMNS.map((_, i) => (engine.name === 'postgres' ? `$${i + 1}` : '?'))
    const forms = [
      [`${start} (${COLUMNS.map((name) => `:${name}`)});`, (set) => set],
      [`${start.toUpperCase().replace('MIXED', 'mixed')} (${marks}) -- load`, Object.values],
      [
        sql`insert into mixed (${sql.join(COLUMNS.map((name) => sql.id(name)))}) values (${sql.join(COLUMNS.map((name) => param(name)))})`,
        (set) => set,
      ],
    ]
    const text = ['mysql', 'mariadb'].includes(engine.name) ? 'char' : 'text'
    const read = `select ${COLUMNS.map((name) => `cast(${name} as ${text}) as ${name}_text`)} from mixed order by id`
    const dice = diceFrom(Number(process.env.SEED ?? 13))
    let successes = 0
    for (let round = 0; round < 12; round++) {
      const [query, adapt] = forms[round % forms.length]
      const usual = Object.fromEntries(
        Object.entries(VALUES).map(([name, [first]]) => [name, first]),
      )
      // Drivers send only larger loads their fastest way.
      const sets = Array.from({ length: 300 }, (_, id) => ({ id, ...usual }))
      for (const set of dice.several(0, 4, () => dice.pick(sets))) {
        const name = dice.pick(Object.keys(VALUES))
        set[name] = dice.pick(VALUES[name].slice(0, dice.chance(0.7) ? 4 : undefined))
      }
      const expected = await outcomeOf(db, read, (tx) => loop(tx, query, sets.map(adapt)))
      const actual = await outcomeOf(db, read, (tx) => tx.executeMany(query, sets.map(adapt)))
      if (!expected.reported.code) successes++
      const odd = sets.filter((set) => !isDeepStrictEqual(set, { id: set.id, ...usual }))
      t.strictSame(actual, expected, inspect(odd, { breakLength: Infinity }))
    }
    t.ok(successes > 3)
  },
)
