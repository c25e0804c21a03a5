import { col, Interval, json, Range, table } from 'sqlkeel'
import { BUILT_IN } from '../../dist/engines/postgres/codecs/built-in.js'
import { eachEngine } from '../support/engines.js'
import { sameValues } from './harness.js'

const only = 'postgres'

// A type, a literal that the server parses, and what it means.
const LITERALS = [
  ['int4', ' 42 ', 42],
  ['int4', '-2147483648', -(2 ** 31)],
  ['int2', '-007', -7],
  ['float8', '-0', -0],
  ['float8', '0.30000000000000004', 0.1 + 0.2],
  ['bool', 't', true],
  ['bool', '0', false],
  ['int8', '-9223372036854775808', -(2n ** 63n)],
  ['float4', '0.1', 0.1],
  ['numeric', '1.50e1', '15.0'],
  ['money', '12.5', '12.50'],
  ['bool', 'yes', true],
  ['bytea', '\\x00ff', Buffer.of(0, 255)],
  ['uuid', '{A0EEBC999C0B4EF8BB6D6BB9BD380A11}', 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'],
  ['date', 'March 15, 44 BC', '0044-03-15 BC'],
  ['date', 'epoch', '1970-01-01'],
  ['time', '1:02 pm', '13:02:00'],
  ['timetz', '13:02+05:30', '13:02:00+05:30'],
  ['timestamp', '1999-12-31 23:59:59.5', new Date('1999-12-31T23:59:59.5Z')],
  ['timestamptz', '2024-07-01 12:00 Europe/Paris', new Date('2024-07-01T10:00Z')],
  ['timestamptz', '0001-01-01 00:00+00 BC', new Date('0000-01-01T00:00Z')],
  ['timestamptz', '-infinity', new Date(-8.64e15)],
  ['interval', '1 year -2 days 3.5 sec', new Interval({ years: 1, days: -2, milliseconds: 3500 })],
  ['inet', '2001:0db8:0:0:0:0:0:1', '2001:db8::1'],
  ['point', '(1,2)', { x: 1, y: 2 }],
  ['line', '{1,2,3}', { a: 1, b: 2, c: 3 }],
  ['box', '(1,2),(3,4)', { high: { x: 3, y: 4 }, low: { x: 1, y: 2 } }],
  ['path', '[(1,2)]', { closed: false, points: [{ x: 1, y: 2 }] }],
  ['circle', '<(1,2),3>', { x: 1, y: 2, radius: 3 }],
  ['int4range', '(1,5]', new Range(2, 6)],
  ['int4range', '[1,1)', Range.empty()],
  ['numrange', '(,1.5]', new Range(null, '1.5', '(]')],
  ['int4multirange', '{[5,6),[1,2)}', [new Range(1, 2), new Range(5, 6)]],
  ['int4[]', '[0:1][3:3]={{1},{NULL}}', [[1], [null]]],
  ['regclass[]', '[0:0]={pg_class}', ['pg_class']],
  ['int2vector', '1 2', '1 2'],
  ['pg_lsn', '1/ff', '1/FF'],
]

eachEngine(
  'a string stands for any type, and means what the same literal does',
  async (t, engine) => {
    const db = await engine.open()
    for (const [type, literal, value] of LITERALS) {
      const query = `select $1::${type}, '${literal}'::${type}`
      const row = await db.one(query, [literal], { rowMode: 'array' })
      sameValues(t, row, [value, value], `${type} ${literal}`)
    }
  },
  { only },
)

eachEngine(
  "no zone means UTC, and not the server's zone",
  async (t, engine) => {
    const db = await engine.open()
    t.not(await db.value('select extract(timezone from now())::int'), 0)
    t.same(await db.value('select $1::timestamptz', ['1970-01-01 00:00']), new Date(0))
    t.same(await db.value('select $1::timestamp', ['1970-01-01T01:00+01']), new Date(0))
    t.same(await db.value('select $1::timestamptz[]', [['1970-01-01', 'epoch']]), [
      new Date(0),
      new Date(0),
    ])
    t.equal(await db.value('select $1::timetz', ['10:00']), '10:00:00+00')
    t.equal(await db.value('select $1::date', [new Date(0)]), '1970-01-01')
  },
  { only },
)

eachEngine(
  'an array goes to jsonb or to an array type, by its target',
  async (t, engine) => {
    const db = await engine.open()
    const query = 'select $1::jsonb::text, $2::int[]::text, $3::jsonb[]::text'
    const send = (list) => db.one(query, [list, list, list], { rowMode: 'array' })
    t.same(await send([]), ['[]', '{}', '{}'])
    t.same(await send([[1], [2]]), ['[[1], [2]]', '{{1},{2}}', '{[1],[2]}'])
    t.equal(await db.value('select $1::jsonb::text', ['42']), '"42"')
    t.equal(await db.value('select $1::jsonb[]::text', [[json(null), null]]), '{"null",NULL}')
  },
  { only },
)

const UNFIT = [
  ['int2', [32768, 1.5, true, 'x', new Date(0)]],
  ['int4', ['2147483648', '1.5', '']],
  ['int8', [2 ** 53, 2n ** 63n, '9223372036854775808']],
  ['float4', [1e39, 1e-50, {}]],
  ['numeric', ['1.2.3', true]],
  ['money', ['0.001']],
  ['bool', [2, 'perhaps']],
  ['uuid', [1, 'x']],
  ['bytea', [1]],
  ['text', [Buffer.of(1), new URL('a:b'), 'a\0', '\ud800']],
  ['date', [new Date(1), 1, '2023-02-29']],
  ['timestamptz', [0, new Date(NaN), new Date('-005000-01-01T00:00Z')]],
  ['interval', [1, { days: 1 }]],
  ['point', [{ x: 1 }, { x: 1, y: 2, z: 3 }, [1, 2]]],
  ['polygon', [{ points: [] }]],
  ['int4range', [[1, 2], new Range(2, 1), new Range(0.5, 1)]],
  ['int4[]', [1, [[1], [2, 3]], [[1], 2], [[1], null], [[]], [undefined], [[[[[[[1]]]]]]]]],
  ['pair', [{ a: 1 }, { a: 1, b: 2, c: 3 }, [1, 2]]],
]

eachEngine(
  'an unfit value is BAD_PARAMETER in the binary and the text format alike',
  async (t, engine) => {
    const db = await engine.open()
    await db.execute('create type pair as (a int, b int)')
    for (const [index, [type, values]] of UNFIT.entries()) {
      await db.execute(`create type binary_${index} as (v ${type}, other text)`)
      await db.execute(`create type text_${index} as (v ${type}, other tsvector)`)
      for (const [position, v] of values.entries()) {
        const codes = []
        for (const [cast, value] of [
          [type, v],
          ...['binary', 'text'].map((f) => [`${f}_${index}`, { v, other: null }]),
        ]) {
          codes.push(await db.value(`select $1::${cast}`, [value]).catch((error) => error.code))
        }
        t.same(codes, Array(3).fill('BAD_PARAMETER'), `${type}, value ${position}`)
      }
    }
  },
  { only },
)

eachEngine(
  'types are found inside a transaction on a pool of 1, and again when they change',
  async (t, engine) => {
    const db = await engine.open({ pool: { max: 1 } })
    const echo = (value) => db.value('select $1::pet', [value])
    await db.transaction(async () => {
      await db.execute("create type kind as enum ('cat')")
      await db.execute('create type pet as (name text, kinds kind[])')
      t.same(await echo({ name: 'Tom', kinds: ['cat'] }), { name: 'Tom', kinds: ['cat'] })
    })
    await db.execute('alter type pet rename attribute name to nick')
    t.same(
      await echo({ nick: 'Tom', kinds: null }),
      { nick: 'Tom', kinds: null },
      'by this Connector',
    )

    await db.execute("create table home as select row('Tom', null)::pet as pet")
    t.same(await db.value('select pet from home'), { nick: 'Tom', kinds: null })
    await engine.query('alter type pet drop attribute kinds, add attribute born date')
    t.same(
      await db.value('select pet from home'),
      { nick: 'Tom', born: null },
      'elsewhere, on reading',
    )
    await engine.query('alter type pet add attribute legs int')
    const pet = { nick: 'Tom', born: '2020-01-01', legs: 4 }
    t.same(await echo(pet), pet, 'elsewhere, on writing')
  },
  { only },
)

eachEngine(
  "a table's row is an object, and an anonymous record an array",
  async (t, engine) => {
    await engine.query(`create type kind as enum ('cat'); create type size as enum ('s');
      create table odd as select 1 as __proto__, 2 as constructor`)
    const db = await engine.open()
    const row = await db.value('select odd from odd')
    t.equal(
      JSON.stringify(await db.value('select $1::odd', [row])),
      '{"__proto__":1,"constructor":2}',
    )
    t.strictSame(
      await db.value("select row(1, 'a', null, 'cat'::kind, 's'::size, row('epoch'::timestamptz))"),
      [1, 'a', null, 'cat', 's', [new Date(0)]],
    )
    await t.rejects(db.value("select row('a'::tsvector)"), { code: 'BAD_ROW', message: /tsvector/ })
  },
  { only },
)

eachEngine(
  'what cannot be read exactly is BAD_ROW',
  async (t, engine) => {
    const db = await engine.open()
    await t.rejects(db.value("select '290000-01-01'::timestamp as at"), {
      code: 'BAD_ROW',
      column: 'at',
    })
    const note = table('note', { words: col.native('tsvector[]') })
    await db.execute(note.create())
    await db.execute(note.insert({ words: ['a'] }))
    const nested = note.as('parent').select({ notes: note.select().asArray() })
    await t.rejects(db.all(nested), { code: 'BAD_ROW', message: /cast it to text/ })
    await db.execute('create type dated as (day date, words tsvector)')
    const german = db.transaction(async () => {
      await db.execute("set local DateStyle = 'German'")
      return db.value("select row('2024-02-01', '')::dated")
    })
    await t.rejects(german, { code: 'BAD_ROW', message: /DateStyle/ })
  },
  { only },
)

eachEngine(
  'an infinite interval is infinite both ways, or refused by a server that has none',
  async (t, engine) => {
    const db = await engine.open()
    const both = [Interval.INFINITY, Interval.NEGATIVE_INFINITY]
    const send = () => db.value('select $1::interval[]::text', [both])
    if ((await db.value("select current_setting('server_version_num')::int")) < 170_000) {
      return t.rejects(send(), { code: 'BAD_PARAMETER' })
    }
    t.equal(await send(), '{infinity,-infinity}')
    await db.execute('create type spans as (spans interval[], words tsvector)')
    const asText = await db.value("select row('{infinity,-infinity}', null)::spans")
    for (const read of [
      await db.value("select '{infinity,-infinity}'::interval[]"),
      asText.spans,
    ]) {
      t.strictSame(read, both)
      t.strictSame(read.map(String), ['infinity', '-infinity'])
    }
  },
  { only },
)

eachEngine(
  'a "char" reads the same alone and in an array',
  async (t, engine) => {
    const db = await engine.open()
    const rows = await db.all(`select code::"char" as alone, array[code::"char"] as list
      from generate_series(-128, 127) code`)
    t.strictSame(
      rows.map(({ list }) => list[0]),
      rows.map(({ alone }) => alone),
    )
    t.equal(rows[128].alone, '')
  },
  { only },
)

eachEngine(
  "the table of built-in types agrees with the server's catalogue",
  async (t, engine) => {
    const rows = await engine.query('select oid, typname, typarray from pg_type where oid < 10000')
    const known = rows.filter((row) => BUILT_IN.has(row.oid))
    const found = known.map(({ oid }) => [BUILT_IN.get(oid).name, BUILT_IN.get(oid).arrayOid])
    t.same(
      found,
      known.map((row) => [row.typname, row.typarray]),
    )
    t.equal(known.length, BUILT_IN.size)
  },
  { only },
)
