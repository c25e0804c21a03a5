// Indexes that were made by hand serve the queries on the declarations that `pull` writes of them.
import { and, col, fn, param } from 'sqlkeel'
import { load, pull } from '../catalog/support.js'
import { eachEngine } from '../support/engines.js'
import { analyze, planOf } from './plans.js'

const COLUMNS = 'id integer primary key, a integer not null, b integer, mail varchar(30), note text'
const TABLES = {
  postgres: `create type state as enum ('open', 'held', 'shut');
    create table item (${COLUMNS}, state state, doc jsonb, at timestamp not null)`,
  mysql: `create table item (${COLUMNS}, state varchar(9), doc json, at datetime not null)`,
  sqlite: `create table item (${COLUMNS}, state varchar(9), doc json, at datetime not null)`,
}
const everywhere = (key) => ({ postgres: key, mysql: key, sqlite: key })

/** Each is an index by hand for some engines, and a condition that finds only row 7. */
const CASES = {
  lower: [everywhere('((lower(mail)))'), (c) => fn.lower(c.mail).eq(param('mail'))],
  sum: [everywhere('((a + b))'), (c) => c.a.add(c.b).eq(14)],
  filled: [everywhere('((coalesce(b, 0)))'), (c) => fn.coalesce(c.b, 0).eq(7)],
  length: [
    { postgres: '(length(note))', sqlite: '(length(note))' },
    (c) => fn.length(c.note).eq(5),
  ],
  start: [
    { postgres: '(left(note, 2))', mysql: '((left(note, 2)))' },
    (c) => fn.substring(c.note, 1, 2).eq('se'),
  ],
  part: [everywhere('((substr(note, 2, 2)))'), (c) => fn.substring(c.note, 2, 2).eq('ev')],
  rest: [{ postgres: '(substring(note from 3))' }, (c) => fn.substring(c.note, 3).eq('ven')],
  trimmed: [{ postgres: '(upper(trim(note)))' }, (c) => fn.upper(fn.trim(c.note)).eq('SEVEN')],
  midnight: [
    { postgres: "(date_trunc('day', at))" },
    (c) => fn.dateTrunc('day', c.at).eq(new Date('1970-01-08')),
  ],
  key: [
    {
      postgres: "((doc ->> 'k'))",
      mysql: "((cast(doc ->> '$.k' as char(30)) collate utf8mb4_bin))",
      sqlite: "(json_extract(doc, '$.k'))",
    },
    (c) => c.doc.jsonText('k').eq('v7'),
  ],
  path: [
    { postgres: "((doc #>> '{a,b}'))", sqlite: "(doc ->> '$.a.b')" },
    (c) => c.doc.jsonText('a', 'b').eq('w7'),
  ],
  number: [
    { postgres: "(((doc ->> 'n')::integer))" },
    (c) => c.doc.jsonText('n').cast(col.integer()).eq(7),
  ],
  day: [{ postgres: '((at::date))' }, (c) => c.at.cast(col.date()).eq('1970-01-08')],
  open: [
    { postgres: "(a) where state = 'open'", sqlite: "(a) where state = 'open'" },
    (c) => and(c.state.eq('open'), c.a.eq(7)),
  ],
  live: [
    { postgres: "(b) where state in ('open', 'held')" },
    (c) => and(c.state.in(['open', 'held']), c.b.eq(7)),
  ],
}

const rowOf = (_, i) => ({
  id: i,
  a: i,
  b: i,
  mail: `Nick${i}`,
  note: i === 7 ? 'seven' : '',
  state: i % 2 ? 'open' : 'shut',
  doc: { k: `v${i}`, n: i, a: { b: `w${i}` } },
  at: new Date(i * 86_400_000),
})

eachEngine(
  'expression indexes and partial indexes from another tool',
  async (t, engine) => {
    const db = await engine.open({ onWarning() {} })
    const cases = Object.entries(CASES).filter(([, [keys]]) => keys[engine.name])
    await db.executeScript(TABLES[engine.name])
    for (const [name, [keys]] of cases) {
      await db.execute(`create index by_${name} on item ${keys[engine.name]}`)
    }
    const { item } = await load((await pull(db)).code)
    await db.execute(item.insert(Array.from({ length: 600 }, rowOf)))
    await analyze(engine, db, 'item')
    for (const [name, [, condition]] of cases) {
      const query = item.select('id', 'note').where(condition(item.c))
      const statement = db.compile(query, { mail: 'nick7' })
      const { text, sought } = await planOf(engine, db, statement)
      t.ok(sought.includes(`by_${name}`), `by_${name}`, { text, sql: statement.sql })
      t.strictSame(await db.all(query, { mail: 'nick7' }), [{ id: 7, note: 'seven' }])
    }
  },
  { except: 'mariadb', needsSession: true },
)
