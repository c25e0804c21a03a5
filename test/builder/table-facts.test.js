// columnsOf() and validatorOf().
import { isDeepStrictEqual } from 'node:util'
import fc from 'fast-check'
import tap from 'tap'
import { col, columnsOf, fn, Interval, Range, table, validatorOf } from 'sqlkeel'
import * as z from 'zod'
import { eachEngine } from '../support/engines.js'

const shop = table(
  'shop',
  { region: col.char(2).primaryKey(), no: col.tinyint().primaryKey() },
  { schema: 's' },
)
const order = table(
  'order',
  {
    id: col.bigint().primaryKey().identity({ always: true }),
    parentId: col.bigint().references(() => order.c.id, { onDelete: 'cascade' }),
    region: col.char(2).notNull(),
    shopNo: col.tinyint().notNull().default(1),
    total: col.decimal(8, 2).notNull().comment('With tax'),
    at: col.timestamp().notNull().default(fn.now()),
    state: col.enum('state', ['new', 'paid']).unique(),
    to: col.embedded({ city: col.varchar(5).notNull(), zip: col.text() }),
    days: col.array(col.date()),
  },
  {
    casing: 'snake_case',
    constraints: (c) => [
      { foreignKey: [c.region, c.shopNo], references: [shop.c.region, shop.c.no] },
      { unique: [c.region, c.at] },
    ],
  },
)
const validate = (source, use, value) => validatorOf(source, use)['~standard'].validate(value)

tap.test('columnsOf() gives what was declared, as frozen data', async (t) => {
  const columns = columnsOf(order)
  t.strictSame(Object.keys(columns).slice(-3), ['to.city', 'to.zip', 'days'])
  t.strictSame(columns.shopNo, {
    name: 'shop_no',
    type: { kind: 'tinyint' },
    nullable: false,
    default: { kind: 'value', value: 1 },
    writable: true,
    primaryKey: false,
    unique: false,
    keys: [],
    references: [
      { table: 'shop', schema: 's', column: 'no', key: 'no', from: ['region', 'shopNo'] },
    ],
  })
  t.has(columns, {
    id: { primaryKey: true, unique: true, writable: false, default: { kind: 'identity' } },
    parentId: {
      nullable: true,
      references: [{ table: 'order', column: 'id', onDelete: 'cascade' }],
    },
    total: { type: { kind: 'decimal', precision: 8, scale: 2 }, comment: 'With tax' },
    at: { default: { kind: 'expression' }, unique: false, keys: [['region', 'at']] },
    state: { type: { kind: 'enum', name: 'state', labels: ['new', 'paid'] }, unique: true },
    'to.city': { name: 'to_city', type: { kind: 'varchar', length: 5 } },
    days: { type: { kind: 'array', of: { kind: 'date' } } },
  })
  t.strictSame(JSON.parse(JSON.stringify(columns)), columns)
  t.throws(() => columns.state.type.labels.push('x'), TypeError)
  t.throws(() => columnsOf(table('bare')), { code: 'BAD_QUERY' })
})

tap.test('validatorOf() converts what JSON carries, and reports every fault', async (t) => {
  const given = {
    parentId: '9007199254740993',
    region: 'eu',
    total: 5,
    at: '2024-02-29T01:00:00+01:00',
    to: { city: 'Oslo' },
  }
  t.strictSame(validate(order, 'insert', given), {
    value: { ...given, parentId: 9007199254740993n, total: '5.00', at: new Date('2024-02-29') },
  })
  const bad = {
    id: 1,
    shopNo: 128,
    total: null,
    state: 'secret',
    to: { zip: [] },
    days: [null, 'x'],
    extra: 1,
  }
  const { issues } = validate(order, 'insert', bad)
  t.strictSame(
    issues.map(({ path, message }) => `${path.join('.')} ${message}`),
    [
      'id is generated, so it cannot be written',
      'region is required',
      'shopNo must be from -128 to 127',
      'total must not be null',
      "state must be one of 'new', 'paid'",
      'to.city is required',
      'to.zip must be a string, not an array',
      "days.1 must be a real day of the years 1 to 9999, written as '2024-02-29'",
      'extra is not a known key',
    ],
  )
  t.strictSame(validate(order, 'update', { to: { zip: null }, total: undefined }), {
    value: { to: { zip: null } },
  })
  t.equal(validate(order, 'row', given).issues.length, 5)
  for (const value of [null, [], 'text']) {
    t.match(validate(order, 'update', value), { issues: [{ path: [] }] })
  }
  t.match(validate(order, 'update', JSON.parse('{"__proto__": 1}')), {
    issues: [{ path: ['__proto__'] }],
  })

  const url = { encode: (own) => own.href, decode: (text) => new URL(text) }
  const rich = table('rich', {
    bytes: col.bytes(),
    wait: col.interval(),
    during: col.range(col.timestamp()),
    point: col.composite('point', { x: col.bigint() }),
    link: col.text().codec(url),
    set: col.set(['a', 'b']),
  })
  const row = {
    bytes: new Uint8Array([1, 255]),
    wait: new Interval({ months: -14, days: 2, milliseconds: -500 }),
    during: new Range(new Date(0), null),
    point: { x: 5n },
    link: new URL('http://localhost/a'),
    set: ['a', 'b'],
  }
  const sent = JSON.parse(JSON.stringify({ ...row, bytes: 'Af8=', point: { x: '5' } }))
  for (const value of [row, sent]) t.strictSame(validate(rich, 'row', value), { value: row })
  t.equal(
    validate(rich, 'row', { ...sent, bytes: '!', wait: 'P', link: 'x', set: 'a' }).issues.length,
    4,
  )
})

tap.test('its JSON Schema describes the same rows', async (t) => {
  const { jsonSchema } = validatorOf(order, 'insert')['~standard']
  const good = {
    region: 'eu',
    total: '1.50',
    state: null,
    to: { city: 'Oslo' },
    days: ['2024-02-29'],
  }
  const changes = [
    {},
    { id: '1' },
    { region: undefined },
    { total: '1.505' },
    { state: 'x' },
    { shopNo: 128 },
    { to: { city: 'Bergen' } },
  ]
  for (const target of ['draft-2020-12', 'draft-07']) {
    const schema = z.fromJSONSchema(jsonSchema.input({ target }))
    for (const value of changes.map((change) => ({ ...good, ...change }))) {
      t.equal(
        schema.safeParse(value).success,
        !validate(order, 'insert', value).issues,
        JSON.stringify(value),
      )
    }
  }
  t.has(jsonSchema.output({ target: 'openapi-3.0' }).properties.state, {
    type: 'string',
    nullable: true,
  })
  t.throws(() => jsonSchema.input({ target: 'draft-03' }), { code: 'UNSUPPORTED' })
})

const PORTABLE = {
  tiny: col.tinyint({ unsigned: true }),
  integer: col.integer(),
  big: col.bigint(),
  year: col.year(),
  real: col.real(),
  double: col.double(),
  decimal: col.decimal(5, 2),
  text: col.text({ size: 'tiny' }),
  varchar: col.varchar(3),
  uuid: col.uuid(),
  boolean: col.boolean(),
  bytes: col.bytes(),
  json: col.json(),
  date: col.date(),
  time: col.time({ precision: 2 }),
  timestamp: col.timestamp({ precision: 1 }),
  enum: col.enum('letter', ['a', 'b']),
  set: col.set(['a', 'b']),
  cents: col.integer().codec({ encode: (amount) => amount * 100, decode: (cents) => cents / 100 }),
}
const NEAR = [
  ...[null, true, 0, -1, 255, 256, 1901, 0.1, 999.99, 1000, 2 ** 31, 1e39, NaN, 5n, 2n ** 63n],
  ...[
    '',
    'a',
    '12',
    '1.005',
    'abcd',
    '😀😀😀',
    'a\0',
    '\ud800',
    'x'.repeat(256),
    ['b', 'a'],
    { a: [1] },
  ],
  ...['2024-02-29', '2023-02-29', '23:59:59.999', '24:00:01', '2024-02-29T01:02:03.456+01:00'],
  ...[
    'A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11',
    new Date(1234),
    new Date(NaN),
    Buffer.from([7]),
    new Map(),
  ],
]

eachEngine('validatorOf() and binding agree, and it gives what is read back', async (t, engine) => {
  const db = await engine.open({ onWarning() {} })
  const item = table('item', { id: col.integer().primaryKey(), ...PORTABLE })
  await db.execute(item.create())
  await db.execute(item.insert({ id: 1 }))
  const keys = Object.keys(PORTABLE)
  const random = fc.tuple(
    fc.constantFrom(...keys),
    fc.oneof(fc.integer(), fc.string(), fc.float(), fc.date()),
  )
  const cases = [
    ...keys.flatMap((key) => NEAR.map((value) => [key, value])),
    ...fc.sample(random, { seed: 3, numRuns: 150 }),
  ]
  const differences = []
  let stored = 0
  await db.transaction(async (tx) => {
    for (const [key, value] of cases) {
      const result = validate(item, 'update', { [key]: value })
      // Only the validator takes base64, and a codec's stored form.
      const isConverted = !result.issues && key === 'bytes' && typeof value === 'string'
      const patch = item.patch(1, isConverted ? result.value : { [key]: value })
      const refusal = await tx.execute(patch).then(
        () => undefined,
        (error) => error.code,
      )
      if (refusal !== (result.issues && 'BAD_PARAMETER')) {
        const isStoredForm = key === 'cents' && !result.issues
        if (!isStoredForm) differences.push({ key, value, refusal, result })
      } else if (!refusal) {
        stored++
        const read = await tx.one(item.select(key))
        const plain = (row) => (row[key] instanceof Uint8Array ? [...row[key]] : row[key])
        if (!isDeepStrictEqual(plain(read), plain(result.value))) {
          differences.push({ key, value, read, result })
        }
      }
    }
  })
  t.strictSame(differences, [])
  t.ok(
    stored > 150 && stored < cases.length - 150,
    `${stored} of ${cases.length} values were stored`,
  )
})
