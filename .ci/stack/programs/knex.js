import assert from 'node:assert/strict'
import createKnex from 'knex'
import { asMysql2Pool, asPgPool } from 'sqlkeel/compat'
import { counter, open, sharesOurTransaction } from './shared.js'

const db = await open()
const knex = createKnex(
  db.dialect === 'postgres'
    ? { client: 'pg', connectionPool: asPgPool(db) }
    : { client: 'mysql2', connectionPool: asMysql2Pool(db) },
)
const migration = {
  up: (on) => on.schema.createTable('person', (table) => table.string('name', 50).primary()),
  down: (on) => on.schema.dropTable('person'),
}
const migrationSource = {
  getMigrations: async () => ['first'],
  getMigrationName: (name) => name,
  getMigration: async () => migration,
}
await knex.migrate.latest({ migrationSource })

const add = (on, name) => on('person').insert({ name })
const count = counter(db, 'person')
await sharesOurTransaction(db, (name) => add(knex, name), count)
await sharesOurTransaction(
  db,
  (name) =>
    knex.transaction(async (trx) => {
      await add(trx, name)
      await assert.rejects(trx.transaction((savepoint) => add(savepoint, name)))
    }),
  count,
)
await knex.migrate.rollback({ migrationSource })
assert.equal(await knex.schema.hasTable('person'), false)
await knex.destroy()
await db.close()
