// These go to the parser itself: through connect(), a misread URL would dial a stranger's host.
import '../../dist/entries/index.js'
import fc from 'fast-check'
import t from 'tap'
import { parseUrl } from '../../dist/connect/config/url.js'
import { DbError } from '../../dist/errors.js'
import { everythingIn } from './support.js'

const SEEDED = { seed: 20_240_229, numRuns: 5000 }

function attempt(url) {
  try {
    return parseUrl(url)
  } catch (error) {
    if (error instanceof DbError && error.code === 'BAD_CONFIG') return error
    throw error
  }
}

const at = (host, port) => ({ host, port })

t.test('hosts and ports are read in every form', async (t) => {
  for (const [url, ...addresses] of [
    ['postgres://'],
    ['postgres:///app'],
    ['postgres://u@/app'],
    ['postgres://:5433/app', at('', 5433)],
    ['postgres://a:1,[::1]:2,c/app', at('a', 1), at('::1', 2), at('c')],
    ['postgres://[fe80::1%25eth0]/app', at('fe80::1%eth0')],
    ['postgres://%2Fcloudsql%2Fp:r:i/app', at('/cloudsql/p:r:i')],
    ['postgres://localhost:6000/app?host=/run/pg', at('/run/pg', 6000)],
    ['postgres:///app?host=a,::1&port=1,2', at('a', 1), at('::1', 2)],
    ['postgres://a,b/app?port=7', at('a', 7), at('b', 7)],
    ['mysql://localhost/app?socket=/run/my.sock', at('/run/my.sock')],
    ['postgres://u:p@a:1/app?application_name=job@night', at('a', 1)],
    ['postgres://a:1/app?user=me@server&password=p@ss', at('a', 1)],
    ['postgres://me@server:p@a/app', at('a')],
  ]) {
    t.strictSame(parseUrl(url).location.addresses, addresses, url)
  }
})

t.test('a SQLite URL gives its path', async (t) => {
  for (const [url, path] of [
    ['sqlite::memory:', ':memory:'],
    ['sqlite://:memory:', ':memory:'],
    ['sqlite:///:memory:', ':memory:'],
    ['sqlite:app.db', 'app.db'],
    ['sqlite://app.db', 'app.db'],
    ['sqlite:///abs/app.db', '/abs/app.db'],
    ['sqlite:////abs/app.db', '/abs/app.db'],
    ['jdbc:sqlite:/abs/my%20app.db', '/abs/my app.db'],
    ['file:./dev.db?connection_limit=1', './dev.db'],
    ['file://localhost/abs/100%#1.db', '/abs/100%#1.db'],
  ]) {
    t.equal(parseUrl(url).location.database, path, url)
  }
})

t.test('a URL that cannot be trusted is refused with its cure, and is not quoted', async (t) => {
  for (const [url, cure] of [
    ['postgres://u:1234/SECRET@h/app', /two ways.*%2F/],
    ['postgres://u:SECRET@x/y@h/app', /two ways.*%40/],
    ['postgres://u:12?SECRET=1@h/app', /two ways/],
    ['postgres://u:SE/CRET@h/app?x=a@b', /two ways/],
    ['postgres://u:12?user=SECRET@h/app', /two ways/],
    ['postgres://u:SECRET%40%zz@h/app', /%25/],
    ['postgres://u:SECRET%00@h/app', /NUL/],
    ['postgres://u:SECRET/app', /bad host or port/],
    ['postgres://u:SECRET@h:/app', /bad host or port/],
    ['postgres://u:SECRET@h:70000/app', /65535/],
    ['postgres://u:SECRET@::1/app', /brackets/],
    ['postgres://u:SECRET@h/app\nOTHER=1', /line break/],
    ['postgres://h/app?password=a&SECRET', /%26/],
    ['postgres://h/app&sslmode=require', /"\?"/],
    ['postgres://h/app?schema=a?sslmode=require', /name=value/],
    ['postgres://h/app?a=1&amp;sslmode=require', /name=value/],
    ['postgres://h/app?sslmode=require&sslmode=disable', /twice/],
    ['postgres://h/app?connection_limit=0', /connection_limit/],
    ['postgres://h/app?pgbouncer=perhaps', /true or false/],
    ['postgres://a,b,c/app?port=1,2', /one for each host/],
    ['postgres:u:SECRET@h/app', /postgres:\/\//],
    ['mongodb://u:SECRET@h/app', /unknown scheme "mongodb"/],
    ['SECRET:SECRET@h/app', /no scheme/],
    ['host=h password=SECRET', /no scheme/],
    ['sqlite:', /names no file/],
    ['file://server/share/app.db', /names a host/],
  ]) {
    const error = attempt(url)
    t.match(error.message, cure, JSON.stringify(url))
    t.notMatch(everythingIn(error), /CRET/)
  }
})

const awkward = fc.string({ unit: fc.constantFrom(...'#?/@:&=+ []a1é,', '?user='), minLength: 1 })

t.test('an encoded password always comes back', async (t) => {
  const password = fc.oneof(awkward, fc.string({ unit: 'grapheme', minLength: 1 }))
  const property = fc.property(password, (text) => {
    const { location } = parseUrl(`mysql://u:${encodeURIComponent(text)}@h:1/app`)
    return location.password === text && location.addresses[0].host === 'h'
  })
  t.equal(fc.check(property, SEEDED).counterexample, null)
})

t.test('a raw password comes back whole or is refused: it never picks another host', async (t) => {
  let accepted = 0
  const tail = fc.constantFrom('h', 'h:1', 'h/app', 'h:1/app?a=b')
  const property = fc.property(awkward, tail, (text, rest) => {
    // Such a text makes a well-formed URL of its own, whose `user` parameter has an @.
    fc.pre(!/\/.*\?user=/.test(text))
    const { location } = attempt(`postgres://u:${text}@${rest}`)
    if (location === undefined) return true
    accepted++
    return location.password === text && location.addresses[0].host === 'h'
  })
  t.equal(fc.check(property, SEEDED).counterexample, null)
  t.ok(accepted > SEEDED.numRuns / 2, 'most are accepted')
})

const PIECES = [...'@:/?#&=,%[]"\' 1a', '%2F', '%4', '?host=', '&port=', '?ssl', '//', ':memory:']
const PREFIXES = ['', 'postgres://', 'mysql://u:', 'postgres://h/d?', 'sqlite:', 'file://', 'jdbc:']

t.test('any text is parsed or refused with BAD_CONFIG', async (t) => {
  const unit = fc.oneof(fc.constantFrom(...PIECES), fc.string({ unit: 'binary', maxLength: 2 }))
  const property = fc.property(fc.constantFrom(...PREFIXES), fc.string({ unit }), (head, rest) => {
    const answer = attempt(head + rest)
    return answer instanceof DbError || Array.isArray(answer.location.addresses)
  })
  t.equal(fc.check(property, SEEDED).counterexample, null)
})

// At this length, work that grows with the square of the input would outlast the test's limit.
t.test('so is a very long text', async (t) => {
  for (const prefix of PREFIXES) {
    const answers = PIECES.map((piece) => attempt(`${prefix}${piece.repeat(300_000)}!`))
    t.ok(
      answers.every((answer) => answer instanceof DbError || answer.location),
      prefix,
    )
  }
})
