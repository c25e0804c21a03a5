import { PassThrough } from 'node:stream'
import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import { eachEngine } from '../support/engines.js'
import { collect, failure, gate, ids, item, openWithItems, until } from '../support/fixtures.js'

const boom = new Error('boom')

/** Sources that give `first` and then stay silent. `waited` resolves once the next item is asked for. */
const SILENT_SOURCES = {
  'a Node stream'(first) {
    const source = new PassThrough({ objectMode: true })
    source.write(first)
    const waited = until(() => source.readableLength === 0)
    return { source, waited, isClosed: () => source.destroyed }
  },
  'a web stream'(first) {
    const asked = gate()
    let isCancelled = false
    const source = new ReadableStream(
      {
        start: (controller) => controller.enqueue(first),
        pull: () => asked.open(),
        cancel: () => void (isCancelled = true),
      },
      { highWaterMark: 0 },
    )
    return { source, waited: asked.opened, isClosed: () => isCancelled }
  },
}

function callsOn(engine) {
  return Object.entries({
    executeMany: [{ id: 1 }, (s, ...rest) => s.executeMany(item.insertMany('id'), ...rest)],
    executeScript: ['insert into item values (1);\n', (s, ...rest) => s.executeScript(...rest)],
    ...(engine.name === 'postgres' && {
      copyFrom: ['1\n', (s, ...rest) => s.copyFrom('copy item from stdin', ...rest)],
      "a script's COPY": ['copy item from stdin;\n1\n', (s, ...rest) => s.executeScript(...rest)],
    }),
  })
}

eachEngine('a call that waits for its source ends with its transaction', async (t, engine) => {
  const db = await openWithItems(engine, { pool: { max: 1 } })
  for (const [name, [first, call]] of callsOn(engine)) {
    for (const [kind, make] of Object.entries(SILENT_SOURCES)) {
      const { source, waited, isClosed } = make(first)
      let outcome
      const thrown = await failure(
        db.transaction(async (tx) => {
          outcome = failure(call(tx, source, { timeoutMs: 0 }))
          await waited
          throw boom
        }),
      )
      t.equal(thrown, boom)
      t.equal((await outcome).code, 'TRANSACTION_CLOSED', `${name}, ${kind}`)
      await until(isClosed)
      t.strictSame(await ids(db), [])
    }
  }
})

eachEngine('a signal closes a silent source', async (t, engine) => {
  const db = await openWithItems(engine, { pool: { max: 1 } })
  for (const [name, [first, call]] of callsOn(engine)) {
    for (const [kind, make] of Object.entries(SILENT_SOURCES)) {
      const { source, waited, isClosed } = make(first)
      const stop = new AbortController()
      const outcome = failure(call(db, source, { signal: stop.signal }))
      await waited
      stop.abort()
      t.equal((await outcome).code, 'ABORTED', `${name}, ${kind}`)
      await until(isClosed)
      await db.execute('delete from item')
    }
  }
})

eachEngine('a stream that nobody reads on ends with its transaction', async (t, engine) => {
  const ended = []
  const db = await openWithItems(engine, { onQuery: (event) => ended.push(event) })
  await db.executeMany(item.insertMany('id'), [{ id: 1 }, { id: 2 }, { id: 3 }])
  const rows = await db.transaction(async (tx) => {
    const iterator = tx.stream(item.select(), {}, { batchSize: 1 })[Symbol.asyncIterator]()
    await iterator.next()
    await ids(tx)
    return iterator
  })
  await until(() => ended.some(({ method }) => method === 'stream'))
  t.equal((await failure(rows.next())).code, 'TRANSACTION_CLOSED')
})

eachEngine(
  'a transaction keeps nothing of a finished copyTo',
  async (t, engine) => {
    setFlagsFromString('--expose-gc')
    const collectGarbage = runInNewContext('gc')
    const db = await engine.open()
    const heapAfter = async (tx, calls) => {
      for (let call = 0; call < calls; call++) await collect(tx.copyTo('copy (select 1) to stdout'))
      collectGarbage()
      return process.memoryUsage().heapUsed
    }
    await db.transaction(async (tx) => {
      const before = await heapAfter(tx, 500)
      const each = ((await heapAfter(tx, 1000)) - before) / 1000
      t.ok(each < 1000, `${each} bytes for each`)
    })
  },
  { only: 'postgres' },
)

eachEngine(
  'copyFrom takes text wherever it is cut, and drops the byte order mark of a CSV',
  async (t, engine) => {
    const db = await engine.open()
    await db.execute('create table note (body text)')
    const load = async (options, chunks) => {
      await db.execute('delete from note')
      await db.copyFrom(`copy note from stdin ${options}`, chunks)
      return (await db.all('select body from note')).map(({ body }) => body)
    }
    const text = '\uFEFFa😀\n\uFEFFb\n'
    const bytes = [...Buffer.from(text)].map((byte) => Uint8Array.of(byte))
    for (const chunks of [text, text.split(''), bytes]) {
      t.strictSame(await load('(format csv)', chunks), ['a😀', '\uFEFFb'])
      t.strictSame(await load('csv', chunks), ['a😀', '\uFEFFb'])
      t.strictSame(await load('', chunks), ['\uFEFFa😀', '\uFEFFb'])
    }
    t.strictSame(await load("(format csv, encoding 'latin1')", bytes.slice(0, 4)), ['ï»¿a'])
    t.strictSame(await load('csv', ['\uFEFE']), ['\uFEFE'])
    for (const chunks of [['a\ud83d'], ['a\ud83d', 'b'], ['a\ud83d', Buffer.from('b')]]) {
      t.equal((await failure(load('', chunks))).code, 'BAD_PARAMETER')
    }
  },
  { only: 'postgres' },
)
