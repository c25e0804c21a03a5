import fc from 'fast-check'
import t from 'tap'
import { valueChecker } from '../../dist/codecs/check/check-value.js'
import { formatDecimal, formatUnits, parseDecimal, toUnits } from '../../dist/codecs/decimal.js'
import { Interval, Range } from '../../dist/codecs/index.js'
import { BUILT_IN } from '../../dist/engines/postgres/codecs/built-in.js'
import { EXTENSION_TYPES } from '../../dist/engines/postgres/codecs/extensions.js'
import { TypeRegistry } from '../../dist/engines/postgres/codecs/index.js'
import { scalarReader } from '../../dist/codecs/rows/read-value.js'
import { formatTimestamp, parseTimestamp } from '../../dist/codecs/timestamp.js'
import { DbError } from '../../dist/errors.js'
import * as any from './arbitraries.js'
import { SEED } from './harness.js'

// No server sends malformed text, so the parsers are called directly.
const registry = new TypeRegistry({ int64: 'auto', codecs: [] })
const wireTypes = new Map(EXTENSION_TYPES)
for (const [oid, { name }] of BUILT_IN) wireTypes.set(name, registry.wireType(oid, undefined))

const parsers = new Map([...wireTypes].map(([name, type]) => [name, type.parse]))
for (const kind of ['bigint', 'double', 'decimal', 'uuid', 'date', 'time', 'timestamp', 'json']) {
  const slot = { type: { kind }, stored: true, label: 'v', column: undefined }
  parsers.set(`check of ${kind}`, valueChecker(slot, []))
  parsers.set(`reader of ${kind}`, scalarReader({ kind }))
}

const TOKENS = [
  ...'{}()[]<>",;:.=\\ -+eTPZYMDHS019',
  ...[
    '=>',
    ', ',
    '""',
    'NULL',
    'empty',
    ' BC',
    ' days ',
    ' mons ',
    '2024-02-29',
    '23:59:59',
    '\\x',
  ],
]
const nearSyntax = fc.string({ unit: fc.constantFrom(...TOKENS), maxLength: 12 })

/** The parsers that threw something other than a DbError. */
function crashing(text, chosen = parsers) {
  return [...chosen].flatMap(([name, parse]) => {
    try {
      parse(text)
      return []
    } catch (error) {
      return error instanceof DbError ? [] : [`${name}: ${error}`]
    }
  })
}

t.before(() => {
  // Most inputs are refused, and stacks would be most of the running time.
  Error.stackTraceLimit = 0
})

t.test('every parser answers or throws a DbError on arbitrary text', async (t) => {
  const opened = fc.tuple(fc.constantFrom('', '{', '(', '[', '{"', 'P', '{['), nearSyntax)
  const inputs = fc.oneof(
    opened.map((parts) => parts.join('')),
    fc.string({ unit: 'binary' }),
  )
  t.same(
    fc.sample(inputs, { seed: SEED, numRuns: 1000 }).flatMap((text) => crashing(text)),
    [],
  )
})

t.test('every parser answers or throws a DbError on valid text with one change', async (t) => {
  // The wire types here are not the bundle's, so they need values of their own classes.
  const interval = any.interval.map((value) => new Interval({ ...value }))
  const rangeOf = (bound) => any.rangeOf(bound).map((value) => Object.assign(Range.empty(), value))
  const valid = {
    _text: fc.constant([
      ['a"b', null],
      ['', '\\'],
    ]),
    interval,
    timestamptz: any.timestamp,
    _tstzrange: any.listOf(rangeOf(any.timestamp)),
    int8multirange: fc.array(rangeOf(any.bigint)),
    hstore: fc.dictionary(any.text, fc.option(any.text)),
  }
  for (const [name, values] of Object.entries(valid)) {
    const { parse, format } = wireTypes.get(name)
    const edits = fc.tuple(values, fc.nat(), fc.nat(2), fc.constantFrom('', ...TOKENS))
    const texts = fc.sample(edits, { seed: SEED, numRuns: 500 }).map(([value, at, cut, token]) => {
      const text = format(value)
      const point = at % (text.length + 1)
      return text.slice(0, point) + token + text.slice(point + cut)
    })
    t.same(
      texts.flatMap((text) => crashing(text, [[name, parse]])),
      [],
      name,
    )
  }
})

// At this length one quadratic parser would outlast the test's timeout.
t.test('every parser gets through long hostile text', async (t) => {
  const nonArrays = [...parsers].filter(([name]) => !name.startsWith('_') || name === '_text')
  const units = ['{', '"', '\\', '0', '0,', ' ', '("",', '"a"=>"b", ', '[1,2),']
  for (const [opening, unit] of ['', '{', '0.'].flatMap((o) => units.map((u) => [o, u]))) {
    const text = `${opening}${unit.repeat(200_000 / unit.length)}1x`
    t.same(crashing(text, nonArrays), [], `${opening}${unit}...`)
  }
})

t.test('the calendar agrees with Date on every day of a 400-year cycle', async (t) => {
  const wrong = []
  for (let time = Date.UTC(1800, 0); time < Date.UTC(2201, 0); time += 86_399_999) {
    const text = `${new Date(time).toISOString().slice(0, 23).replace('T', ' ')}000`
    const agrees = formatTimestamp(new Date(time)) === text && +parseTimestamp(text) === time
    if (!agrees) wrong.push(text)
  }
  t.same(wrong.slice(0, 5), [])
})

t.test('an Interval keeps months, days and time apart', async (t) => {
  const interval = new Interval({ years: 1, months: 2, weeks: 1, hours: 25, milliseconds: 1500 })
  t.same({ ...interval }, { months: 14, days: 7, microseconds: 90_001_500_000n })
  t.equal(JSON.stringify(interval), '"P1Y2M7DT25H1.5S"')
  t.equal(String(new Interval({ microseconds: -1 })), 'PT-0.000001S')
  t.equal(String(new Interval({})), 'PT0S')
  for (const parts of [
    { days: 1.5 },
    { day: 1 },
    { days: '1' },
    { years: 2 ** 31 },
    '1 day',
    5,
    null,
  ]) {
    t.throws(() => new Interval(parts), { code: 'BAD_PARAMETER' })
  }
})

t.test('a Range never includes an unbounded end', async (t) => {
  t.same({ ...new Range(null, 5, '[]') }, { lower: null, upper: 5, bounds: '(]', isEmpty: false })
  t.equal(Range.empty().isEmpty, true)
  t.throws(() => new Range(1), { code: 'BAD_PARAMETER' })
  t.throws(() => new Range(1, 2, '[['), { code: 'BAD_PARAMETER' })
})

t.test("a decimal's short cuts give what parsing and formatting it does", async (t) => {
  const units = fc.oneof(fc.integer({ min: -2000, max: 2000 }), fc.maxSafeInteger())
  const numbers = fc.tuple(units, fc.integer({ min: 0, max: 17 })).map(([n, e]) => +`${n}e-${e}`)
  const texts = fc.stringMatching(/^-?[019]{1,3}(\.[019]{0,3})?$/)
  const cases = fc.tuple(fc.oneof(numbers, texts), fc.constantFrom(1, 2, 3, 9, 15))
  const plainly = (value, scale) => {
    const parts = parseDecimal(String(value))
    const isNumber = typeof value === 'number'
    return isNumber ? formatUnits(toUnits(parts, scale), scale) : formatDecimal(parts, scale)
  }
  const wrong = fc
    .sample(cases, { seed: SEED, numRuns: 5000 })
    .filter(([v, scale]) => scalarReader({ kind: 'decimal', scale })(v) !== plainly(v, scale))
  t.strictSame(wrong, [])
})
