import { Kysely, MysqlDialect, PostgresDialect, sql, SqliteDialect } from 'kysely'
import { chunkedOn, eachChanged, toColumnArrays, toSqliteRow } from '../rows.js'
import { openBareClient } from './bare-clients.js'
import { assignmentsFrom, UNNEST_ROWS, unnestFragment } from './unnest.js'

const DIALECTS = {
  postgres: (pool) => new PostgresDialect({ pool }),
  mysql: (pool) => new MysqlDialect({ pool }),
  sqlite: (database) => new SqliteDialect({ database }),
}

export async function openKysely(engine, url, { onSqlkeel } = {}) {
  const dialect = onSqlkeel
    ? await (await import('./on-sqlkeel.js')).openDialect(url)
    : DIALECTS[engine](await openBareClient(engine, url))
  return new Kysely({ dialect })
}

/** 1,000 rows an insert. Its builder has no bulk update, so that is a fragment over `unnest`. */
export async function open(engine, url, options) {
  const db = await openKysely(engine, url, options)
  const transaction = (work) => db.transaction().execute(work)
  const inChunks = chunkedOn(db, transaction)
  const increment = (tx, id) =>
    tx
      .updateTable('item')
      .set({ score: sql`score + 1` })
      .where('id', '=', id)
      .execute()
  const insert = (tx, chunk) =>
    tx.insertInto('item').values(engine === 'sqlite' ? chunk.map(toSqliteRow) : chunk)

  return {
    insert: inChunks((tx, chunk) => insert(tx, chunk).execute()),
    upsert: inChunks((tx, chunk) =>
      insert(tx, chunk)
        .onConflict((conflict) =>
          conflict.column('id').doUpdateSet(eachChanged((column) => sql.ref(`excluded.${column}`))),
        )
        .execute(),
    ),
    update: inChunks(
      (tx, chunk) =>
        sql`
        update item set ${sql.raw(assignmentsFrom('v'))}
        from ${unnestFragment(sql, toColumnArrays(chunk))} where item.id = v.id`.execute(tx),
      UNNEST_ROWS,
    ),
    read: (id) => db.selectFrom('item').selectAll().where('id', '=', id).executeTakeFirst(),
    sleep: (seconds) => sql`select pg_sleep(${seconds})`.execute(db),
    addOne: (id) =>
      transaction(async (tx) => {
        const { score } = await tx
          .selectFrom('item')
          .select('score')
          .where('id', '=', id)
          .executeTakeFirstOrThrow()
        await tx
          .updateTable('item')
          .set({ score: score + 1 })
          .where('id', '=', id)
          .execute()
      }),
    async addInSavepoint(id) {
      const tx = await db.startTransaction().execute()
      const inner = await tx.savepoint('s').execute()
      await increment(inner, id)
      await inner.releaseSavepoint('s').execute()
      await tx.commit().execute()
    },
    addToEach: (ids) => transaction((tx) => Promise.all(ids.map((id) => increment(tx, id)))),
    fetch: () => db.selectFrom('item').selectAll().execute(),
    compile(score) {
      const compiled = db
        .selectFrom('item')
        .select(['id', 'name'])
        .where('score', '>', score)
        .where('active', '=', true)
        .orderBy('id', 'desc')
        .limit(10)
        .compile()
      return { sql: compiled.sql, params: compiled.parameters }
    },
  }
}
