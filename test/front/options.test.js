import '../../dist/entries/index.js'
import { once } from 'node:events'
import '../../dist/entries/index.js'
import { connect } from 'sqlkeel'
import tap from 'tap'
import { resolveConfig } from '../../dist/connect/config/config.js'
import { eachEngine } from '../support/engines.js'

const MEMORY = 'sqlite::memory:'

async function refuses(t, promise, message) {
  await t.rejects(promise, { code: 'BAD_CONFIG', message }, String(message))
}

tap.test('an unknown option is refused with the one that was meant', async (t) => {
  for (const [options, meant] of [
    [{ timeout: 5 }, 'timeoutMs'],
    [{ piepline: false }, 'pipeline'],
    [{ camel_case: true }, 'camelCase'],
    [{ max: 5 }, 'pool.max'],
    [{ connectionLimit: 5 }, 'pool.max'],
    [{ pool: { idleTimeoutMillis: 5 } }, 'pool.idleTimeoutMs'],
    [{ ssl: { rejectUnauthorised: false } }, 'ssl.rejectUnauthorized'],
    [{ replicas: { url: [] } }, 'replicas.urls'],
  ]) {
    await refuses(t, connect(MEMORY, options), `Did you mean "${meant}"?`)
  }
  await refuses(t, connect(MEMORY, { flavour: 1 }), /"flavour". Known here: pool, timeoutMs/)
  await refuses(t, connect(MEMORY, JSON.parse('{"__proto__": 1}')), /Unknown option "__proto__"/)
})

tap.test('an option of the wrong type is refused with what it takes', async (t) => {
  for (const [options, message] of [
    ['fast', /must be an object, not a string/],
    [{ pool: { max: '10' } }, /"pool.max" must be a whole number, 1 or more, but it is a string/],
    [{ pool: { max: 0 } }, /"pool.max"/],
    [{ pool: { max: NaN } }, /it is NaN/],
    [{ pool: { min: 3, max: 2 } }, /"pool.min" \(3\) is above/],
    [{ timeoutMs: -1 }, /negative/],
    [{ timeoutMs: 2 ** 31 }, /to 2147483647/],
    [{ prepare: 'false' }, /true or false/],
    [{ int64: 'number' }, /'auto' or 'bigint' or 'string'/],
    [{ ssl: { ca: './ca.pem' } }, /not its path/],
    [{ codecs: [{}] }, /codecs\[0\]/],
    [{ replicas: {} }, /needs "urls"/],
    [{ replicas: [undefined] }, /replicas\[0\].*environment variable/],
    [{ replicas: [MEMORY] }, /has no replicas/],
  ]) {
    await refuses(t, connect(MEMORY, options), message)
  }
})

tap.test('a target that is no URL and no pool says what connect takes', async (t) => {
  await refuses(t, connect(5432), /string or a URL/)
  await refuses(t, connect({ filename: ':memory:' }), /is a URL, or \{ pool \}/)
  await refuses(t, connect({ pool: { max: 5 } }), /connect\(url, \{ pool: \{ max \} \}\)/)
})

tap.test('the defaults are the documented ones, and Infinity means off', async (t) => {
  t.has(resolveConfig(MEMORY, { timeoutMs: undefined }), {
    pool: {
      min: 0,
      max: 10,
      acquireTimeoutMs: 30_000,
      maxWaiting: Infinity,
      idleTimeoutMs: 30_000,
      maxLifetimeMs: 1_800_000,
      leakWarningMs: 0,
    },
    driver: { prepare: true, int64: 'auto', connectTimeoutMs: 10_000 },
    replicas: { maxLagMs: 10_000, readOwnWrites: false },
    timeoutMs: 60_000,
    pipeline: true,
    ambient: true,
    camelCase: false,
    logParams: false,
  })
  t.equal(resolveConfig(MEMORY, { timeoutMs: Infinity }).timeoutMs, 0)
})

eachEngine(
  "an app's pool is adopted, without the options that only its owner can apply",
  async (t, engine) => {
    const url = engine.url.replace(/^mariadb/, 'mysql')
    const pool =
      engine.name === 'postgres'
        ? new (await import('pg')).default.Pool({ connectionString: url })
        : (await import('mysql2/promise')).createPool(url)
    try {
      for (const options of [{ ssl: true }, { password: 'x' }, { onConnect() {} }]) {
        await refuses(t, connect({ pool }, options), /cannot apply to an adopted pool/)
      }
      await refuses(t, connect(pool), /\{ pool \} alone/)
      await refuses(t, connect(engine.url, { pool }), /with no URL/)
      const db = await connect({ pool })
      t.equal(await db.value('select 1'), 1)
      await db.close()
    } finally {
      await pool.end()
    }
  },
  { except: 'sqlite', needsSession: true },
)

eachEngine('a bad option of a call is refused before anything runs', async (t, engine) => {
  const db = await engine.open()
  await db.execute('create table item (n int)')
  const insert = 'insert into item values (1)'
  const write = (tx) => tx.execute(insert)
  const drain = async (rows) => {
    for await (const row of rows()) t.fail('no row is read', { row })
  }
  await refuses(t, db.execute(insert, {}, { timeout: 5 }), /Did you mean "timeoutMs"/)
  await refuses(t, db.execute(insert, {}, { signal: new AbortController() }), /an AbortSignal/)
  await refuses(t, db.execute(insert, {}, AbortSignal.abort()), /not an AbortSignal/)
  await refuses(t, db.all(insert, {}, { schema: 'public' }), /Standard Schema/)
  await refuses(t, db.executeMany(insert, [{}], { batchSize: 5 }), /Unknown option "batchSize"/)
  await refuses(
    t,
    drain(() => db.stream('select 1', {}, { batchSize: 0 })),
    /1 or more/,
  )
  await refuses(t, db.batch([insert], { nest: true }), /Unknown option "nest"/)
  await refuses(t, db.transaction(write, { isolation: 'snapshot' }), /'serializable'/)
  await refuses(t, db.transaction(write, { readonly: true }), /Did you mean "readOnly"/)
  await refuses(t, db.begin({ retries: 1 }), /Unknown option "retries"/)
  await refuses(t, db.close({ timeoutMs: '5' }), /milliseconds/)
  t.equal(await db.value('select count(*) from item'), 0)
})

eachEngine(
  'a timeoutMs of Infinity is no limit',
  async (t, engine) => {
    const db = await engine.open({ timeoutMs: 20 })
    const sleep = engine.name === 'postgres' ? 'select 0 from pg_sleep(0.1)' : 'select sleep(0.1)'
    t.equal(await db.value(sleep, {}, { timeoutMs: Infinity }), 0)
  },
  { except: 'sqlite' },
)

tap.test('warnings go to the process by default, and when their handler fails', async (t) => {
  const failing = [() => JSON.parse(''), async () => JSON.parse('')]
  for (const onWarning of [undefined, ...failing]) {
    const heard = once(process, 'warning')
    const db = await connect(`${MEMORY}?colour=mauve`, { onWarning })
    t.match((await heard)[0], { name: 'DbWarning', code: 'UNKNOWN_URL_PARAMETER' })
    t.equal(await db.value('select 1'), 1)
    await db.close()
    await new Promise(setImmediate)
  }
})
