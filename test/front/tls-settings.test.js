// How TLS settings merge. Handshakes with real servers are tested beside each driver.
import '../../dist/entries/index.js'
import t from 'tap'
import { parseUrl } from '../../dist/connect/config/url.js'
import { planTls } from '../../dist/engines/shared/tls.js'
import { setEnvironment } from './support.js'

const dir = t.testdir({ 'ca.pem': 'the CA', 'cert.pem': 'the certificate', 'key.pem': 'the key' })
const CA = `sslrootcert=${encodeURIComponent(`${dir}/ca.pem`)}`
const STRANGER = { subject: {}, subjectaltname: 'DNS:other.invalid' }

function plan(query, ssl, { host = 'db.invalid', engine = 'postgres' } = {}) {
  return planTls(parseUrl(`postgres://h/app?${query}`).location, ssl, engine)({ host })
}

function summary(...settings) {
  const { mode, options } = plan(...settings)
  if (mode === 'off') return mode
  if (!options.rejectUnauthorized) return `${mode}, unverified`
  return `${mode}, ${options.checkServerIdentity('other.invalid', STRANGER) ? 'host' : 'chain'}`
}

t.test('the URL and the option merge into one demand', async (t) => {
  for (const [query, ssl, expected] of [
    ['', undefined, 'prefer, unverified'],
    ['', false, 'off'],
    ['', true, 'required, host'],
    ['', { ca: 'pem' }, 'required, host'],
    ['', { rejectUnauthorized: false }, 'required, unverified'],
    ['sslmode=disable', undefined, 'off'],
    ['sslmode=allow', undefined, 'prefer, unverified'],
    ['sslmode=prefer', false, 'off'],
    ['sslmode=prefer', true, 'required, host'],
    ['sslmode=require', undefined, 'required, unverified'],
    ['sslmode=require', { ca: 'pem' }, 'required, chain'],
    ['sslmode=require', true, 'required, host'],
    [`sslmode=require&${CA}`, undefined, 'required, chain'],
    ['sslmode=verify-ca', { ca: 'pem' }, 'required, chain'],
    ['sslmode=verify-full', undefined, 'required, host'],
    ['sslmode=no-verify', { ca: 'pem' }, 'required, unverified'],
    [CA, undefined, 'required, host'],
    ['sslrootcert=system&sslmode=require', undefined, 'required, host'],
    ['ssl=true', undefined, 'required, host'],
    ['ssl=true', { rejectUnauthorized: false }, 'required, unverified'],
    ['ssl=false', undefined, 'off'],
    ['ssl={"rejectUnauthorized":true}', undefined, 'required, host'],
    ['ssl=true&sslmode=require', undefined, 'required, host'],
    ['ssl-mode=REQUIRED', undefined, 'required, unverified'],
    ['ssl-mode=VERIFY_IDENTITY', undefined, 'required, host'],
    ['useSSL=true&verifyServerCertificate=false', undefined, 'required, unverified'],
    ['sslaccept=strict', undefined, 'required, host'],
    ['sslaccept=accept_invalid_certs', undefined, 'required, unverified'],
  ]) {
    t.equal(summary(query, ssl), expected, `${query.slice(0, 40)} with ${JSON.stringify(ssl)}`)
  }
})

t.test('a demand that cannot be honoured is BAD_CONFIG', async (t) => {
  for (const [query, ssl, message] of [
    ['sslmode=require', false, /URL demands TLS/],
    ['sslmode=disable', true, /option demands TLS/],
    ['sslmode=verify-full', { rejectUnauthorized: false }, /verified/],
    ['sslmode=no-verify', true, /verified/],
    ['ssl=true&sslmode=disable', undefined, /contradicts/],
    ['sslmode=disable&sslaccept=strict', undefined, /verified/],
    ['sslmode=verify-ca', undefined, /your own CA/],
    ['sslmode=requierd', undefined, /unknown value/],
    ['sslmod=require', undefined, /never ignored/],
    [`sslrootcert=${encodeURIComponent(dir)}/missing.pem`, undefined, /Cannot read the TLS CA/],
    ['', { key: 'pem' }, /go together/],
  ]) {
    t.throws(() => plan(query, ssl), { code: 'BAD_CONFIG', message }, String(message))
  }
})

t.test("sslcert is the client's certificate beside a key, and Prisma's CA alone", async (t) => {
  const file = (name) => encodeURIComponent(`${dir}/${name}.pem`)
  const client = plan(`sslcert=${file('cert')}&sslkey=${file('key')}`).options
  t.same([`${client.cert}`, `${client.key}`, client.ca], ['the certificate', 'the key', undefined])
  const prisma = plan(`sslcert=${file('ca')}`).options
  t.same([`${prisma.ca}`, prisma.cert], ['the CA', undefined])
})

t.test('a Unix socket drops a preference for TLS, and on MySQL keeps a demand', async (t) => {
  t.equal(plan('', undefined, { host: '/run/db' }).mode, 'off')
  const demand = (engine) => plan('sslmode=require', undefined, { host: '/run/db', engine }).mode
  t.equal(demand('mysql'), 'required')
  t.equal(demand('postgres'), 'off', 'whose server has no TLS there')
})

t.test('PGSSLMODE applies to PostgreSQL, below the URL and the option', async (t) => {
  setEnvironment(t, { PGSSLMODE: 'verify-full' })
  t.equal(summary(''), 'required, host')
  t.equal(summary('sslmode=disable'), 'off')
  t.equal(summary('', false), 'off')
  t.equal(summary('', undefined, { engine: 'mysql' }), 'prefer, unverified')
  process.env.PGSSLMODE = 'disable'
  t.equal(summary('', true), 'required, host')
  process.env.PGSSLMODE = 'prefer'
  t.equal(summary('sslaccept=strict'), 'required, host')
  process.env.PGSSLMODE = 'require'
  t.equal(summary('', { ca: 'pem' }), 'required, host')
})
