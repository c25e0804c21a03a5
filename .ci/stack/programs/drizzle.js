import assert from 'node:assert/strict'
import { eq, sql } from 'drizzle-orm'
import * as my from 'drizzle-orm/mysql-core'
import { drizzle as onMysql2 } from 'drizzle-orm/mysql2'
import { drizzle as onPg } from 'drizzle-orm/node-postgres'
import * as pg from 'drizzle-orm/pg-core'
import { asMysql2Pool, asPgPool } from 'sqlkeel/compat'
import { counter, isRetried, open, sharesOurTransaction } from './shared.js'

const db = await open()
const isPostgres = db.dialect === 'postgres'
const orm = isPostgres ? onPg(asPgPool(db)) : onMysql2(asMysql2Pool(db))
const person = isPostgres
  ? pg.pgTable('person', { name: pg.text().primaryKey(), doc: pg.json() })
  : my.mysqlTable('person', { name: my.varchar({ length: 50 }).primaryKey(), doc: my.json() })
await db.execute('create table person (name varchar(50) primary key, doc json)')

const add = (on, name) => on.insert(person).values({ name, doc: { a: 1 } })
const count = counter(db, 'person')
await sharesOurTransaction(db, (name) => add(orm, name), count)
await sharesOurTransaction(
  db,
  (name) =>
    orm.transaction(async (tx) => {
      await add(tx, name)
      await assert.rejects(tx.transaction((savepoint) => add(savepoint, name)))
    }),
  count,
)

const swallowing = orm.transaction(async (tx) => {
  await add(tx, 'twice')
  await assert.rejects(async () => add(tx, 'twice'))
})
await assert.rejects(swallowing, (error) => error.cause.code === 'TRANSACTION_ABORTED')
assert.deepEqual(await orm.select().from(person).where(eq(person.name, 'twice')), [])
const member = isPostgres ? "doc ->> 'a'" : "json_extract(doc, '$.a')"
assert.equal(Number(await db.value(`select ${member} from person limit 1`)), 1)

if (isPostgres) await isRetried(db, (text) => orm.execute(sql.raw(text)))
else assert.equal((await Array.fromAsync(orm.select().from(person).iterator())).length, 2)
await db.close()
