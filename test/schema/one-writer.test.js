import assert from 'node:assert/strict'
import { col, ddl, table } from 'sqlkeel'
import { check, generate, migrate, pull } from 'sqlkeel/migrate'
import { openAnother } from '../catalog/support.js'
import { folder } from '../migrate/support.js'
import { diceFrom } from '../proofs/dice.js'
import { eachEngine } from '../support/engines.js'

const [first, last = first] = (process.env.SQLKEEL_TEST_WRITERS ?? '2-3').split('-').map(Number)

/** Each type holds 1 and 2, and every value of those before it. */
const TYPES = [
  () => col.tinyint(),
  () => col.smallint(),
  () => col.integer(),
  () => col.decimal(14, 2),
  () => col.varchar(30),
]

function declare({ name, comment, labels, columns, rules }) {
  const definitionOf = ({ type, notNull, fallback, comment }) => {
    let definition = TYPES[type]()
    if (notNull) definition = definition.notNull()
    if (comment) definition = definition.comment(comment)
    return fallback ? definition.default(type < 3 ? fallback : String(fallback)) : definition
  }
  const entries = columns.map((column) => [column.name, definitionOf(column)])
  return table(
    name,
    {
      id: col.integer().primaryKey(),
      parent: col.integer(),
      mood: col.enum('mood', [...labels]),
      ...Object.fromEntries(entries),
    },
    { comment, constraints: (c) => rules.map((rule) => constraintOf(rule, c)) },
  )
}

function constraintOf({ kind, name, column }, c) {
  if (kind === 'foreignKey') return { foreignKey: [c.parent], references: [c.id], name }
  return { [kind]: kind === 'check' ? c.id.gt(0) : [c[column.name], c.id], name }
}

/** Each changes the model, and gives the `ddl` query and the options of `generate` that do likewise. */
function changesOf(model, dice, inPlace) {
  let count = 0
  const fresh = (prefix) => `${prefix}${++count}`
  const traits = () => ({
    notNull: dice.chance(0.5),
    fallback: dice.pick([1, 2]),
    comment: dice.pick(['a note', "it's"]),
  })
  return [
    function addColumn() {
      const column = { name: fresh('c'), type: dice.between(0, 4), ...traits() }
      model.columns.push(column)
      return { query: ddl.addColumn(declare(model).c[column.name]) }
    },
    function renameColumn(old) {
      const column = dice.pick(model.columns)
      const from = column.name
      column.name = fresh('c')
      const rename = [`${model.name}.${from}=${column.name}`]
      return { query: ddl.renameColumn(old, from, column.name), rename }
    },
    function renameTable(old) {
      const from = model.name
      model.name = fresh('t')
      return { query: ddl.renameTable(old, model.name), rename: [`${from}=${model.name}`] }
    },
    function dropColumn(old) {
      const column = model.columns.at(-1)
      if (model.columns.length < 2 || model.rules.some((rule) => rule.column === column)) return
      model.columns.pop()
      return { query: ddl.dropColumn(old, column.name), drop: [`${model.name}.${column.name}`] }
    },
    function addRule(old) {
      const kind = dice.pick(inPlace ? ['index', 'unique', 'check', 'foreignKey'] : ['index'])
      if (kind === 'foreignKey' && model.rules.some((rule) => rule.kind === kind)) return
      const rule = { kind, name: fresh('r'), column: dice.pick(model.columns) }
      model.rules.push(rule)
      return { query: ddl.addConstraint(old, constraintOf(rule, old.c)) }
    },
    function dropRule(old) {
      const { kind, name } = model.rules.pop() ?? {}
      if (!kind) return
      const query =
        kind === 'index' ? ddl.dropIndex(old, name) : ddl.dropConstraint(old, kind, name)
      return { query, drop: [`${model.name}.${name}`] }
    },
    function setComment() {
      model.comment = fresh('note ')
      return { query: ddl.setComment(declare(model)) }
    },
    function addLabel() {
      if (!inPlace) return
      const label = fresh('l')
      model.labels.splice(dice.between(0, model.labels.length), 0, label)
      return { query: ddl.addEnumLabel(declare(model).c.mood, label) }
    },
    function renameLabel() {
      if (!inPlace) return
      const to = fresh('l')
      const [from] = model.labels.splice(dice.between(0, model.labels.length - 1), 1, to)
      const rename = [`${model.name}.mood.${from}=${to}`]
      return { query: ddl.renameEnumLabel(declare(model).c.mood, from, to), rename }
    },
    function alterColumn() {
      if (!inPlace) return
      const column = dice.pick(model.columns)
      Object.assign(column, traits(), { type: dice.between(column.type, 4) })
      return { query: ddl.alterColumn(declare(model).c[column.name]) }
    },
  ]
}

async function changeBoth({ direct, generated, dir }, seed, done) {
  const dice = diceFrom(seed)
  const model = { name: 't', labels: ['a', 'b'], columns: [{ name: 'c', type: 0 }], rules: [] }
  for (const db of [direct, generated]) {
    await db.execute(declare(model).create())
    await db.execute("insert into t values (1, null, 'a', 1), (2, 1, 'b', 2)")
  }
  const changes = changesOf(model, dice, direct.dialect !== 'sqlite')
  while (done.length < 6) {
    const change = dice.pick(changes)
    const { query, ...choices } = change(declare(model)) ?? {}
    if (!query) continue
    done.push(change.name)
    await direct.execute(query)
    await generate(generated, [declare(model)], { dir, name: change.name, ...choices })
    await migrate(generated, { dir })
  }
  const result = declare(model)
  assert.deepEqual((await check(direct, [result], { strict: true })).differences, [])
  assert.equal((await pull(direct)).code, (await pull(generated)).code)
  const rows = result.select().orderBy(result.c.id)
  assert.deepEqual(await direct.all(rows), await generated.all(rows))
}

eachEngine(
  'random changes leave the same table and rows, whether ddl or generate makes them',
  async (t, engine) => {
    for (let seed = first; seed <= last; seed++) {
      const [direct, generated] = [await openAnother(t, engine), await openAnother(t, engine)]
      const { dir } = folder(t)
      const done = []
      try {
        await changeBoth({ direct, generated, dir }, seed, done)
        t.pass(`seed ${seed}`)
      } catch (error) {
        t.fail(`SQLKEEL_TEST_WRITERS=${seed}`, { error: error.message, done })
      }
      await Promise.all([direct.close(), generated.close()])
    }
  },
  { needsSession: true },
)

eachEngine(
  'a renamed column that is widened loses the check of its old type',
  async (t, engine) => {
    const db = await openAnother(t, engine)
    const [narrow, wide] = [table('t', { a: col.tinyint() }), table('t', { b: col.integer() })]
    await db.execute(narrow.create())
    await db.execute(ddl.renameColumn(narrow, 'a', 'b'))
    await db.execute(ddl.alterColumn(wide.c.b))
    await db.execute(wide.insert({ b: 1000 }))
    t.same(await db.all(wide.select()), [{ b: 1000 }])
  },
  { only: ['postgres', 'mysql', 'mariadb'] },
)

eachEngine(
  "a type's other spelling is no change: a domain's default and a new field take one ALTER each",
  async (t, engine) => {
    const db = await openAnother(t, engine)
    const { dir } = folder(t)
    const declared = (fallback, more) =>
      table('t', {
        code: col.domain('code', col.varchar(10), { default: fallback }),
        visit: col.composite('visit', { at: col.timestamp(), ...more }),
      })
    await db.execute(declared('a').create())
    const later = declared('b', { note: col.text() })
    const { sql } = await generate(db, [later], { dir, name: 'types' })
    t.same(sql.match(/^[A-Z]+ [A-Z]+/gm), ['ALTER DOMAIN', 'ALTER TYPE'])
    await migrate(db, { dir })
    await db.execute('insert into t (visit) values (row(null, 7))')
    t.same(await db.all('select code, (visit).note from t'), [{ code: 'b', note: '7' }])
  },
  { only: 'postgres', needsSession: true },
)
