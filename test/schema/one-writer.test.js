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

function declare({ name, columns, rules }) {
  const definitionOf = ({ type, notNull, fallback, comment }) => {
    let definition = TYPES[type]()
    if (notNull) definition = definition.notNull()
    if (comment) definition = definition.comment(comment)
    return fallback ? definition.default(type < 3 ? fallback : String(fallback)) : definition
  }
  const entries = columns.map((column) => [column.name, definitionOf(column)])
  return table(
    name,
    { id: col.integer().primaryKey(), ...Object.fromEntries(entries) },
    { constraints: (c) => rules.map((rule) => constraintOf(rule, c)) },
  )
}

function constraintOf({ kind, name, column }, c) {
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
      const kind = dice.pick(inPlace ? ['index', 'unique', 'check'] : ['index'])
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
  const model = { name: 't', columns: [{ name: 'c', type: 0 }], rules: [] }
  for (const db of [direct, generated]) {
    await db.execute(declare(model).create())
    await db.execute('insert into t values (1, 1), (2, 2)')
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
