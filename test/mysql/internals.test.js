import mysql from 'mysql2'
import { createRequire } from 'node:module'
import path from 'node:path'
import t from 'tap'
import { Parameters } from '../../dist/engines/mysql/codecs/parameters.js'
import { executePacket, queryPacket } from '../../dist/engines/mysql/driver/protocol/packets.js'
import { eachEngine } from '../support/engines.js'
import { firstColumn } from '../support/fixtures.js'
import { BOTH, ONE, sets } from './helpers.js'

/** Counts the calls of mysql2's own `execute`, on connections that `alter` has had a go at. */
function watchMysql2(t, alter) {
  const { createConnection } = mysql
  const seen = { executes: 0 }
  mysql.createConnection = (options) => {
    const connection = createConnection(options)
    const { execute } = connection
    connection.execute = (...args) => (seen.executes++, execute.apply(connection, args))
    return connection.once('connect', () => alter(connection))
  }
  t.teardown(() => (mysql.createConnection = createConnection))
  return seen
}

async function loadAndRead(db) {
  await db.execute('create table t (n bigint)')
  await db.executeMany(
    'insert into t values (?)',
    sets(3, (n) => [2n ** 60n + BigInt(n)]),
  )
  return firstColumn(db, 'select n from t where n > ?', [2n ** 60n])
}

eachEngine(
  'the installed mysql2 has the internals that the driver looks for',
  async (t, engine) => {
    const seen = watchMysql2(t, () => {})
    t.strictSame(await loadAndRead(await engine.open(ONE)), [2n ** 60n + 1n, 2n ** 60n + 2n])
    t.equal(seen.executes, 0)
  },
  BOTH,
)

eachEngine(
  "without them, mysql2's documented interface does the work",
  async (t, engine) => {
    const seen = watchMysql2(t, (connection) => {
      connection._mariadbExtendedMetadata = Number(connection._mariadbExtendedMetadata)
    })
    t.strictSame(await loadAndRead(await engine.open(ONE)), [2n ** 60n + 1n, 2n ** 60n + 2n])
    t.ok(seen.executes > 0)
  },
  BOTH,
)

t.test("with MySQL's query attributes, packets are those that mysql2 writes", async (t) => {
  const require = createRequire(import.meta.url)
  const packets = require(
    path.join(path.dirname(require.resolve('mysql2')), 'lib/packets/index.js'),
  )
  const flags = 0x800_0000
  const payloadOf = (packet) => packet.toPacket().buffer.subarray(4)
  const values = ['é', null, 1.5]
  const parameters = new Parameters()
  for (const value of values) parameters.add(value)
  const theirs = payloadOf(new packets.Execute(7, values, 45, 'Z', undefined, flags))
  // This flag asks for a count even of no parameters. With some, the count is there either way.
  theirs[5] &= ~0x08
  t.strictSame(executePacket(7, { parameters, from: 0, to: 3 }, true).subarray(4), theirs)
  t.strictSame(
    queryPacket('select 1', true).subarray(4),
    payloadOf(new packets.Query('select 1', 45, undefined, flags)),
  )
})
