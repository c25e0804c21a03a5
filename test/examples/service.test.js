import path from 'node:path'
import { PassThrough } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import tap from 'tap'
import { check } from 'sqlkeel/migrate'
import * as tables from '../../examples/dist/service/tables.js'
import { sqlkeel } from '../cli/support.js'
import { eachEngine } from '../support/engines.js'
import { startService } from './run-example.js'

const PROBLEM = 'application/problem+json'
const HEADER = 'sku,name,price,stock\n'
const tea = { sku: 'TEA', name: 'Sencha', price: '12.50', stock: 5 }
const pot = { sku: 'POT', name: 'Théière', price: '40.00', stock: 1 }

function csvLines(count) {
  return Array.from({ length: count }, (_, n) => `S${n},Product ${n},1.50,${n}\n`).join('')
}

async function untilBusy(service, connections) {
  while ((await service.call('/health')).body.pool.busy !== connections) await sleep(20)
}

/** Starts an upload, and resolves once its transaction is open. */
async function startUpload(service, init) {
  const body = new PassThrough()
  body.write(HEADER + csvLines(3000))
  const response = service.upload(body, init)
  await untilBusy(service, 1)
  return { body, response }
}

eachEngine(
  'the service stores products and answers faults with problem details',
  async (t, engine) => {
    const service = await startService(t, engine.url)
    t.match(await service.call('/health'), { status: 200, body: { database: engine.name } })
    t.has(await service.post('/products', { ...tea, price: '12.5' }), { status: 201, body: tea })
    t.strictSame((await service.call('/products/TEA')).body, tea)

    t.strictSame(await service.post('/products', tea), {
      status: 409,
      type: PROBLEM,
      body: {
        title: 'Conflict',
        status: 409,
        detail: 'That key is taken.',
        code: 'UNIQUE_VIOLATION',
      },
    })
    for (const [response, status, body] of [
      [service.call('/products/NONE'), 404, { detail: /no such product/ }],
      [service.call('/nowhere'), 404, { detail: /no such route/ }],
      [service.call('/products', { method: 'POST', body: '{' }), 400, { detail: /not JSON/ }],
      [service.post('/products', { ...pot, stock: -1 }), 422, { detail: /^stock/ }],
      [service.post('/products', { ...pot, name: 'a\0b' }), 422, { code: 'BAD_PARAMETER' }],
      [service.post('/products', { ...pot, name: 'a'.repeat(70_000) }), 413, { detail: /64 KiB/ }],
    ]) {
      t.match(await response, { status, type: PROBLEM, body })
    }
    t.strictSame(await service.products(), [tea])

    const db = await engine.open()
    await db.execute('update shop_product set stock = -3')
    t.has(await service.call('/products/TEA'), { status: 500, type: PROBLEM }, 'rows are validated')
    await service.printed(/BAD_ROW/)
  },
)

eachEngine('an order is stored whole or not at all', async (t, engine) => {
  const service = await startService(t, engine.url)
  const db = await engine.open()
  const order = (...lines) =>
    service.post('/orders', { lines: lines.map(([sku, quantity]) => ({ sku, quantity })) })
  for (const product of [pot, tea]) await service.post('/products', product)

  t.match(await order(['POT', 1], ['TEA', 6]), { status: 409, body: { detail: /6 of TEA/ } })
  t.has(await order(['POT', 1], ['URN', 1]), { body: { code: 'FOREIGN_KEY_VIOLATION' } })
  t.strictSame(await service.products(), [pot, tea])
  t.equal(await db.value('select count(*) from shop_order_line'), 0)

  // More requests than the pool has connections.
  const rush = await Promise.all(Array.from({ length: 25 }, () => order(['TEA', 1])))
  t.strictSame(rush.map(({ status }) => status).sort(), [
    ...Array(5).fill(201),
    ...Array(20).fill(409),
  ])
  t.strictSame(await service.products(), [pot, { ...tea, stock: 0 }])
  t.equal(await db.value('select count(*) from shop_order_line'), 5)
  t.strictSame((await service.call('/reports/best-sellers')).body, [
    { sku: 'TEA', name: 'Sencha', orders: 5, sold: 5, largest: 1 },
    { sku: 'POT', name: 'Théière', orders: 0, sold: 0, largest: null },
  ])
})

tap.test("the report's module is current", async (t) => {
  const folder = path.join(import.meta.dirname, '../../examples/service')
  t.match(await sqlkeel(folder, 'types --check --scratch sqlite::memory:'), { status: 0 })
})

eachEngine(
  'a large import stores every line, or names the bad one and stores none',
  async (t, engine) => {
    const service = await startService(t, engine.url)
    const lines = csvLines(20_000)
    t.has(await service.upload(`${HEADER}\n${lines}\nS7,Again,1,1\nLAST,Last,1,1\n`), {
      status: 409,
      body: { line: 20_004, code: 'UNIQUE_VIOLATION' },
    })
    t.has(await service.upload(`${HEADER}${lines}BAD,Bad,free,1\n`), { body: { line: 20_002 } })
    t.has(await service.upload(`${HEADER}BAD,Bad,free,1\n${lines.repeat(8)}`), {
      body: { line: 2 },
    })
    t.strictSame(await service.products(), [])

    t.has(await service.upload(HEADER + lines), { status: 201, body: { imported: 20_000 } })
    t.has((await service.call('/products/S19999')).body, { name: 'Product 19999', stock: 19_999 })
  },
)

eachEngine(
  'an upload that breaks off stores nothing and frees its connection',
  async (t, engine) => {
    const service = await startService(t, engine.url)
    const hangUp = new AbortController()
    const { response } = await startUpload(service, { signal: hangUp.signal })
    hangUp.abort()
    await t.rejects(response)
    await untilBusy(service, 0)
    t.strictSame(await service.products(), [])
  },
)

eachEngine('on SIGTERM the service finishes its requests and takes no more', async (t, engine) => {
  const service = await startService(t, engine.url)
  const { body, response } = await startUpload(service)
  service.kill('SIGTERM')
  await service.printed(/Draining/)
  await t.rejects(service.call('/health'))
  body.end('LAST,Last,1,1\n')
  t.has(await response, { status: 201, body: { imported: 3001 } })
  t.equal(await service.ended, 0)
  t.equal(await (await engine.open()).value('select count(*) from shop_product'), 3001)
})

eachEngine(
  'the service answers 503 while its database is out of reach, and then recovers',
  async (t, engine) => {
    const relay = await engine.relay()
    const service = await startService(t, relay.url)
    relay.refuse()
    relay.cut()
    t.has(await service.call('/health'), { status: 503, type: PROBLEM })
    t.has(await service.post('/products', tea), { status: 503, type: PROBLEM })
    relay.resume()
    while ((await service.call('/health')).status !== 200) await sleep(50)
    t.has(await service.post('/products', tea), { status: 201 })
  },
  { except: 'sqlite' },
)

eachEngine("the service's migrations give the tables that it declares", async (t, engine) => {
  await Promise.all([startService(t, engine.url), startService(t, engine.url)])
  const db = await engine.open()
  t.match(await check(db, tables), { ok: true })
  t.strictSame(await db.all('select name from sqlkeel_migrations'), [{ name: '0001_start' }])
})
