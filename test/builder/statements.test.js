// What the drivers are told about a statement. Users never see it, so this goes below the public API.
import t from 'tap'
import { compileQuery } from '../../dist/builder/compile/compile.js'
import { dialectFor } from '../../dist/builder/dialects/index.js'
import { col, fn, param, sql, table } from '../../dist/entries/builder.js'

const item = table('item', {
  id: col.integer().primaryKey().identity(),
  n: col.integer().named('num'),
})
const { id, n } = item.c
const statementOf = (query) => compileQuery(query, dialectFor('postgres'))[0].statement

t.test('equal queries share one statement, and no others do', async (t) => {
  t.equal(statementOf(item.get(1)), statementOf(item.get(2)))
  const twin = table('item', { id: col.integer().primaryKey(), n: col.text().named('num') })
  for (const [a, b] of [
    [item.get(1), twin.get(1)],
    [item.get(1), item.get(param('id'))],
    [item.select('id').where(n.eq(param('a'))), item.select('id').where(n.eq(param('b')))],
    [item.select({ a: { b: id } }), item.select({ a__b: id })],
  ]) {
    t.equal(statementOf(a).sql, statementOf(b).sql)
    t.not(statementOf(a), statementOf(b))
  }
})

t.test('old statements are dropped, and one in use is kept', async (t) => {
  const numbered = (i) => statementOf(item.select({ [`key${i}`]: id }))
  const [first, hot] = [numbered(0), statementOf(item.get(1))]
  for (let i = 1; i < 5000; i++) if (numbered(i) && i % 500 === 0) statementOf(item.get(1))
  t.not(numbered(0), first)
  t.equal(statementOf(item.get(1)), hot)
})

t.test('only a select that can change nothing is a read', async (t) => {
  const reads = [item.select({ n: fn.count() }), item.select().where(sql`num > ${1}`)]
  const writes = [
    item.select().forUpdate(),
    item.select({ n: fn.call('nextval', ['s']) }),
    item.select({ n: sql`own(1)` }),
    item.delete(1),
  ]
  t.strictSame(
    reads.map((query) => statementOf(query).effect),
    ['read', 'read'],
  )
  t.strictSame(
    writes.map((query) => statementOf(query).effect),
    ['write', 'write', 'write', 'write'],
  )
})

t.test('only a plain change is described for bulk loading', async (t) => {
  const upsert = item.insertMany('id', 'n').onConflict('id')
  const { sql: text, bulk } = statementOf(upsert.doUpdate('n'))
  t.match(bulk, {
    columns: ['id', 'num'],
    conflict: { key: ['id'], update: ['num'] },
    row: '($1, $2)',
  })
  t.equal(bulk.head + bulk.row + bulk.tail, text)
  t.match(statementOf(item.patch(param('id'), { n: param('n') })).bulk, {
    set: ['num'],
    key: ['id'],
  })
  t.match(statementOf(item.delete(param('id'))).bulk, { kind: 'delete', key: ['id'] })
  for (const query of [
    item.insert({ n: fn.abs(param('n')) }),
    item.insert([{ n: 1 }, { n: 2 }]),
    upsert.doUpdate({ n: n.add(1) }),
    upsert.doUpdate('n').where(n.isNull()),
    item.patch(param('id'), { n: n.add(1) }),
    item.patch(param('id'), { id: param('to') }),
    item.delete().where(id.gt(param('id'))),
    item.delete(param('id')).limit(1),
    item.delete(param('id')).returning(),
  ]) {
    t.equal(statementOf(query).bulk, undefined, String(query))
  }
})
