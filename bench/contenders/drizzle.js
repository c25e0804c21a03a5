import { chunkedOn, chunks, COLUMNS, eachChanged, POOL_SIZE, toColumnArrays } from '../rows.js'
import { openBareClient } from './bare-clients.js'
import { POSTGRES_TYPES, UNNEST_ROWS, unnestFragment } from './unnest.js'

const ENGINES = {
  postgres: {
    core: 'pg-core',
    driver: 'node-postgres',
    define: (c) =>
      c.pgTable('item', {
        ...keyAndTexts(c.integer, c.text),
        score: c.doublePrecision().notNull(),
        active: c.boolean().notNull(),
        created_at: c.timestamp({ withTimezone: true }).notNull(),
      }),
  },
  mysql: {
    core: 'mysql-core',
    driver: 'mysql2',
    define: (c) =>
      c.mysqlTable('item', {
        ...keyAndTexts(c.int, c.text),
        score: c.double().notNull(),
        active: c.boolean().notNull(),
        created_at: c.datetime({ fsp: 6 }).notNull(),
      }),
  },
  sqlite: {
    core: 'sqlite-core',
    driver: 'better-sqlite3',
    define: (c) =>
      c.sqliteTable('item', {
        ...keyAndTexts(c.integer, c.text),
        score: c.real().notNull(),
        active: c.integer({ mode: 'boolean' }).notNull(),
        created_at: c
          .customType({ dataType: () => 'timestamp', toDriver: (at) => at.toISOString() })()
          .notNull(),
      }),
  },
}

function keyAndTexts(integer, text) {
  return { id: integer().primaryKey(), name: text().notNull(), email: text().notNull() }
}

/**
 * Opens either release: `root` is the package. With `ownClient`, PostgreSQL goes through the release
 * candidate's own client.
 */
export async function openDrizzle(engine, url, { root, ownClient, onSqlkeel }, settings) {
  const own = ownClient && engine === 'postgres'
  const { drizzle } = await import(`${root}/${own ? 'postgres' : ENGINES[engine].driver}`)
  const openClient = onSqlkeel ? (await import('./on-sqlkeel.js')).openPool : openBareClient
  return own
    ? drizzle({ connection: { url, max: POOL_SIZE }, ...settings })
    : drizzle({ client: await openClient(engine, url), ...settings })
}

/** The release candidate's own client has `bulkInsert` and `bulkUpdate`, and with `copy`, `copyMany`. */
export async function open(engine, url, options) {
  const { root, ownClient, copy } = options
  const { core, define } = ENGINES[engine]
  const own = ownClient && engine === 'postgres'
  const { and, desc, eq, gt, sql } = await import(root)
  const item = define(await import(`${root}/${core}`))
  const db = await openDrizzle(engine, url, options)

  const inChunks = chunkedOn(db, (work) => db.transaction(work))
  const increment = (tx, id) =>
    tx
      .update(item)
      .set({ score: sql`score + 1` })
      .where(eq(item.id, id))
  const from = (source) => eachChanged((column) => sql.raw(`${source}.${column}`))
  const select = (id) => db.select().from(item).where(eq(item.id, id))

  const client = {
    insert: inChunks((tx, chunk) => tx.insert(item).values(chunk)),
    upsert: inChunks((tx, chunk) =>
      tx
        .insert(item)
        .values(chunk)
        .onConflictDoUpdate({ target: item.id, set: from('excluded') }),
    ),
    update: inChunks((tx, chunk) => {
      const arrays = toColumnArrays(chunk).map((array) => sql.param(array))
      return tx
        .update(item)
        .set(from('v'))
        .from(unnestFragment(sql, arrays))
        .where(eq(item.id, sql`v.id`))
    }, UNNEST_ROWS),
    read: async (id) => (await select(id))[0],
    sleep: (seconds) => db.execute(sql`select pg_sleep(${seconds})`),
    addOne: (id) =>
      db.transaction(async (tx) => {
        const [{ score }] = await tx.select({ score: item.score }).from(item).where(eq(item.id, id))
        await tx
          .update(item)
          .set({ score: score + 1 })
          .where(eq(item.id, id))
      }),
    addInSavepoint: (id) => db.transaction((tx) => tx.transaction((inner) => increment(inner, id))),
    addToEach: (ids) => db.transaction((tx) => Promise.all(ids.map((id) => increment(tx, id)))),
    fetch: () => db.select().from(item),
    compile: (score) =>
      db
        .select({ id: item.id, name: item.name })
        .from(item)
        .where(and(gt(item.score, score), eq(item.active, true)))
        .orderBy(desc(item.id))
        .limit(10)
        .toSQL(),
  }

  if (own) {
    const types = Object.fromEntries(COLUMNS.map((name, index) => [name, POSTGRES_TYPES[index]]))
    client.insert = (rows) =>
      copy ? db.$client.copyMany('item', types, rows) : db.bulkInsert(item, rows)
    client.update = (rows) => db.bulkUpdate(item, rows, { by: item.id })
  } else if (engine === 'sqlite') {
    client.read = (id) => select(id).get()
    client.insert = (rows) =>
      db.transaction((tx) => {
        for (const chunk of chunks(rows)) tx.insert(item).values(chunk).run()
      })
  }
  return client
}
