import assert from 'node:assert/strict'
import { callMany } from './call-many.js'
import { checkRow, chunks, generateRows } from './rows.js'
import { SHOP_WORKLOADS } from './shop/workloads.js'

/**
 * A workload has a part in the parent and a part in the contender's process.
 *
 * Parent: `seed(size)` is how many rows the table starts with. With `writes`, the table is seeded
 * before each run, and afterwards must hold `size` rows of that version. `check` is for the rest.
 * A workload with other tables has `reset`, which is called before each run, and its own folder of
 * `contenders`.
 *
 * Contender: `prepare(client, job)` does the untimed set-up and gives the function to time. That
 * may give a function in turn, which checks its results untimed and gives further figures.
 */

const SLOW_CALLERS = 3
const SLOW_SECONDS = 0.05
const READ_TABLE_ROWS = 100_000

function bulk(method, version, seed) {
  // Made once, so that no timed run pays for moving it to the old generation.
  let loads
  return {
    seed,
    writes: { version },
    async prepare(client, { size, perCall = size }) {
      loads ??= [...chunks([...generateRows(size, version)], perCall)]
      return async () => {
        for (const rows of loads) await client[method](rows)
      }
    },
  }
}

/** Adds 1 to every row's score, by calls that each take `perCall` ids. */
function increments(call) {
  return {
    seed: (size) => size,
    writes: { version: 1 },
    prepare:
      (client, { size, perCall }) =>
      async () => {
        const all = Array.from({ length: size }, (_, index) => index + 1)
        for (const ids of chunks(all, perCall)) await call(client, ids)
      },
  }
}

const readTableRows = (size) => Math.min(size, READ_TABLE_ROWS)

async function pointReads(client, job) {
  const rowCount = readTableRows(job.size)
  const idAt = (index) => ((index * 7919) % rowCount) + 1
  const sample = []
  const figures = await callMany(
    job,
    (index) => client.read(idAt(index)),
    (row, index) => {
      if (row.id !== idAt(index)) throw new Error(`Asked for row ${idAt(index)}, got ${row.id}.`)
      if (index % 101 === 0) sample.push(row)
    },
  )
  return () => {
    for (const row of sample) checkRow(row, row.id)
    return figures()
  }
}

function timeOf(work) {
  const started = performance.now()
  work()
  return performance.now() - started
}

export const WORKLOADS = {
  ...SHOP_WORKLOADS,
  insert: bulk('insert', 0, () => 0),
  upsert: bulk('upsert', 1, (size) => Math.ceil(size / 2)),
  update: bulk('update', 1, (size) => size),

  read: {
    seed: readTableRows,
    prepare: (client, job) => () => pointReads(client, job),
  },

  readBesideSlow: {
    seed: readTableRows,
    prepare: (client, job) => async () => {
      let running = true
      const slow = Array.from({ length: SLOW_CALLERS }, async () => {
        while (running) await client.sleep(SLOW_SECONDS)
      })
      const finish = await pointReads(client, job).finally(() => (running = false))
      return () => Promise.all(slow).then(finish)
    },
  },

  transact: {
    seed: (size) => size,
    writes: { version: 1 },
    prepare: (client, job) => () => callMany(job, (index) => client.addOne(index + 1)),
  },

  savepoint: increments((client, [id]) => client.addInSavepoint(id)),
  together: increments((client, ids) => client.addToEach(ids)),
  // A peer that has no batch uses a transaction.
  batch: increments((client, ids) => (client.addInBatch ?? client.addToEach)(ids)),

  fetch: {
    seed: (size) => size,
    prepare:
      (client, { size }) =>
      async () => {
        const rows = await client.fetch()
        return () => {
          assert.equal(new Set(rows.map((row) => row.id)).size, size)
          for (const row of rows) checkRow(row, row.id)
        }
      },
  },

  compile: {
    seed: () => 100,
    prepare:
      (client, { size }) =>
      () => {
        let compiled
        for (let left = size; left > 0; left--) compiled = client.compile(left)
        return () => ({ text: compiled.sql, values: compiled.params })
      },
    /** The last query asks for the ten active rows of highest id with a score above 1. */
    async check(fixture, { text, values }) {
      const rows = await fixture.query({ text, values })
      const ids = [100, 98, 96, 94, 92, 90, 88, 86, 84, 82]
      assert.deepEqual(
        rows,
        ids.map((id) => ({ id, name: `name-${id}` })),
      )
    },
  },

  chain: {
    seed: () => 0,
    prepare(client, { size }) {
      const tenth = Math.ceil(size / 10)
      const tenShort = timeOf(() => Array.from({ length: 10 }, () => client.chain(tenth)))
      return () => {
        let compiled
        const oneLong = timeOf(() => (compiled = client.chain(size)))
        assert.equal(compiled.params.length, size)
        return () => ({ growth: oneLong / tenShort })
      }
    },
  },

  lazyInsert: {
    seed: () => 0,
    writes: { version: 0 },
    prepare:
      (client, { size }) =>
      async () =>
        void (await client.insert(generateRows(size, 0))),
  },

  stream: {
    seed: (size) => size,
    prepare:
      (client, { size }) =>
      async () => {
        let sum = 0
        for await (const row of client.stream()) {
          if (row.id % 1009 === 0) checkRow(row, row.id)
          sum += row.id
        }
        assert.equal(sum, (size * (size + 1)) / 2)
      },
  },

  // These two time what comes before there is a client, so they are given the means to make one.
  import: {
    cold: true,
    seed: () => 0,
    prepare:
      ({ packages }) =>
      async () => {
        for (const name of packages) await import(name)
      },
  },

  firstQuery: {
    cold: true,
    seed: () => 1,
    prepare:
      ({ open }) =>
      async () => {
        const row = await (await open()).read(1)
        return () => checkRow(row, 1)
      },
  },
}
