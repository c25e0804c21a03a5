import knex from 'knex'
import { CHANGED, chunkedOn, POOL_SIZE, toColumnArrays, toSqliteRow } from '../rows.js'
import { matchDurability } from './bare-clients.js'
import { assignmentsFrom, unnest, UNNEST_ROWS } from './unnest.js'

const pool = { min: 0, max: POOL_SIZE }
const CONFIGS = {
  postgres: (url) => ({ client: 'pg', connection: url, pool }),
  mysql: (uri) => ({ client: 'mysql2', connection: { uri, timezone: 'Z' }, pool }),
  sqlite: (url) => ({
    client: 'better-sqlite3',
    connection: { filename: new URL(url).pathname },
    useNullAsDefault: true,
    pool: { afterCreate: (database, done) => done(null, matchDurability(database)) },
  }),
}

export const openKnex = (engine, url) => knex(CONFIGS[engine](url))

// Knex writes a SQLite insert as a compound select, which takes 500 terms at most.
const SQLITE_ROWS = 500

/** 1,000 rows an insert. Its builder has no bulk update, so that is raw. */
export function open(engine, url) {
  const db = openKnex(engine, url)
  const update = `update item set ${assignmentsFrom('v')} from ${unnest(() => '?')} where item.id = v.id`
  const inChunks = chunkedOn(db, (work) => db.transaction(work))
  const increment = (tx, id) => tx('item').where({ id }).increment('score', 1)
  return {
    insert:
      engine === 'sqlite'
        ? (rows) => db.batchInsert('item', rows.map(toSqliteRow), SQLITE_ROWS)
        : inChunks((tx, chunk) => tx('item').insert(chunk)),
    upsert: inChunks((tx, chunk) => tx('item').insert(chunk).onConflict('id').merge(CHANGED)),
    update: inChunks((tx, chunk) => tx.raw(update, toColumnArrays(chunk)), UNNEST_ROWS),
    read: (id) => db('item').where({ id }).first(),
    sleep: (seconds) => db.raw('select pg_sleep(?)', [seconds]),
    addOne: (id) =>
      db.transaction(async (tx) => {
        const { score } = await tx('item').where({ id }).first('score')
        await tx('item')
          .where({ id })
          .update({ score: score + 1 })
      }),
    addInSavepoint: (id) => db.transaction((tx) => tx.transaction((inner) => increment(inner, id))),
    addToEach: (ids) => db.transaction((tx) => Promise.all(ids.map((id) => increment(tx, id)))),
    fetch: () => db('item').select(),
    compile(score) {
      const { sql, bindings } = db('item')
        .select('id', 'name')
        .where('score', '>', score)
        .where('active', true)
        .orderBy('id', 'desc')
        .limit(10)
        .toSQL()
        .toNative()
      return { sql, params: bindings }
    },
  }
}
