import { createRequire } from 'node:module'
import path from 'node:path'
import { connect } from 'sqlkeel'
import { eachEngine } from '../support/engines.js'
import { collect, failure } from '../support/fixtures.js'
import { BOTH } from './helpers.js'

const require = createRequire(import.meta.url)

/** The installed mysql2 loaded anew, as an app has it when npm could not share one copy. */
function secondCopy() {
  require('mysql2')
  const folder = path.dirname(require.resolve('mysql2')) + path.sep
  const loaded = Object.entries(require.cache).filter(([file]) => file.startsWith(folder))
  for (const [file] of loaded) delete require.cache[file]
  const copy = require('mysql2')
  Object.assign(require.cache, Object.fromEntries(loaded))
  return copy
}

// The variable lists the folders of other releases, separated by commas.
const others = process.env.SQLKEEL_TEST_OTHER_MYSQL2?.split(',') ?? []

for (const folder of [undefined, ...others]) {
  eachEngine(
    `a pool from another copy of mysql2 takes every kind of value (${folder ?? 'same release'})`,
    async (t, engine) => {
      const mysql = folder ? require(folder) : secondCopy()
      const pool = mysql.createPool({ uri: engine.url, connectionLimit: 1 }).promise()
      const db = await connect({ pool })
      t.teardown(() => db.close().then(() => pool.end()))
      await db.execute('create table t (n int, big bigint, x double, data longblob)')
      const row = { n: 1, big: 2n ** 60n + 1n, x: 0.1, data: Buffer.alloc(200_000, 0xfe) }
      await db.transaction((tx) => tx.execute('insert into t values (:n, :big, :x, :data)', row))
      t.strictSame(await collect(db.stream('select * from t where n = ? limit ?', [1, 5])), [row])
      t.equal((await failure(db.all('select nothing from t'))).sqlState, '42S22')
      await db.close()
      t.same((await pool.execute('select n from t where n = ?', [1]))[0], [{ n: 1 }])

      const compressed = mysql.createPool({ uri: engine.url, compress: true })
      await t.rejects(connect({ pool: compressed }), { code: 'BAD_CONFIG', message: /3\.27/ })
    },
    BOTH,
  )
}
