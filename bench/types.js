// Times `sqlkeel types` over 500 queries on each engine, and fails if that takes 5 seconds. Then it
// compares the CPU time of a typed query with that of the same SQL as a string.
//
//   node bench/types.js
import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { connect } from '../dist/esm/index.js'
import { createDatabase } from '../test/support/databases.js'
import { chosenEngines } from '../test/support/shared-servers.js'
import { loadQueries } from '../test/typed-sql/support.js'

const CLI = path.join(import.meta.dirname, '../dist/esm/cli.js')
const TABLES = 50
const TARGET_MS = 5000
const ROWS = 10_000
const ROUNDS = 7

const tableOf = (n) => `
  create table t${n} (id integer not null primary key, parent_id integer, code varchar(20) not null,
    body text, price decimal(10, 2) not null, quantity integer not null);
  create view v${n} as select id, code, price * quantity as worth from t${n} where body is not null;`

/** Ten queries for table `t`, whose parent is `p`. */
const queriesOf = (t, p, view) => ({
  byId: `select * from ${t} where id = :id`,
  page: `select * from ${t} where id > :after order by id limit :size`,
  add: `insert into ${t} (id, code, price, quantity) values (:id, :code, :price, :quantity)`,
  change: `update ${t} set body = :body, quantity = quantity + :more where id = :id`,
  remove: `delete from ${t} where id = :id`,
  joined: `select c.id, p.code, coalesce(p.body, c.code) as label from ${t} c left join ${p} p on p.id = c.parent_id where c.price > :least`,
  totals: `select code, count(*) as items, sum(quantity) as quantity from ${t} group by code having count(*) > :least`,
  worth: `select v.*, (select count(*) from ${p} where parent_id = v.id) as children from ${view} v`,
  either: `select id, code from ${t} where code like :pattern union select parent_id, code from ${p}`,
  tree: `with recursive up as (select id, parent_id from ${t} where id = :id union all select n.id, n.parent_id from ${t} n join up on up.parent_id = n.id) select * from up`,
})

/** The least CPU time of `typed` over that of `raw`. They take turns. */
async function ratio(typed, raw) {
  const least = [Infinity, Infinity]
  for (let round = 0; round < ROUNDS; round++) {
    for (const [at, work] of [typed, raw].entries()) {
      const start = process.cpuUsage()
      await work()
      const { user, system } = process.cpuUsage(start)
      least[at] = Math.min(least[at], user + system)
    }
  }
  return Number((least[0] / least[1]).toFixed(2))
}

async function compareWithRaw(db, { byId, page, add }) {
  const sets = Array.from({ length: ROWS }, (_, id) => ({
    id,
    code: `c${id}`,
    price: '1.50',
    quantity: 1,
  }))
  const both = (query, work) =>
    ratio(
      () => work(query),
      () => work(query.definition.sql),
    )
  return {
    bulkCpu: await both(add, async (query) => {
      await db.execute('delete from t0')
      await db.executeMany(query, sets)
    }),
    rowsCpu: await both(page, (query) => db.all(query, { after: -1, size: ROWS })),
    pointCpu: await both(byId, async (query) => {
      for (let id = 0; id < 1000; id++) await db.one(query, { id })
    }),
  }
}

async function measure(url, folder) {
  const db = await connect(url, { timeoutMs: 0 })
  let queries = 0
  for (let n = 0; n < TABLES; n++) {
    await db.executeScript(tableOf(n))
    const own = Object.entries(queriesOf(`t${n}`, `t${n >> 1}`, `v${n}`))
    const text = own.map(([name, sql]) => `-- name: ${name}\n${sql};\n`).join('\n')
    fs.writeFileSync(path.join(folder, `t${n}.sql`), text)
    queries += own.length
  }
  // The whole command, from the start of its process.
  const start = performance.now()
  execFileSync(process.execPath, [CLI, 'types', '--url', url, '--queries', folder])
  const typesMs = Math.round(performance.now() - start)
  if (typesMs >= TARGET_MS) process.exitCode = 1
  const cpu = await compareWithRaw(db, loadQueries(path.join(folder, 't0.sql.ts')))
  await db.close()
  return { engine: db.dialect, queries, typesMs, ...cpu }
}

const results = []
for (const engine of chosenEngines()) {
  const { url, drop } = await createDatabase(engine)
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'sqlkeel-types-'))
  results.push(await measure(url, folder).finally(drop))
  fs.rmSync(folder, { recursive: true })
}
console.table(results)
