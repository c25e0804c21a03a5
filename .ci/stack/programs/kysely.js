import assert from 'node:assert/strict'
import { Kysely, MysqlDialect, PostgresDialect } from 'kysely'
import { asMysql2Pool, asPgPool } from 'sqlkeel/compat'
import { kyselyDialect } from 'sqlkeel/kysely'
import { counter, open, sharesOurTransaction } from './shared.js'

const db = await open()
await db.execute('create table person (name varchar(50) primary key)')
const dialects = [kyselyDialect(db)]
if (db.dialect === 'postgres') dialects.push(new PostgresDialect({ pool: asPgPool(db) }))
else if (db.dialect !== 'sqlite') dialects.push(new MysqlDialect({ pool: asMysql2Pool(db) }))

for (const dialect of dialects) {
  const kysely = new Kysely({ dialect })
  const add = (on, name) => on.insertInto('person').values({ name }).execute()
  const count = counter(db, 'person')
  await sharesOurTransaction(db, (name) => add(kysely, name), count)
  await sharesOurTransaction(
    db,
    (name) => kysely.transaction().execute((trx) => add(trx, name)),
    count,
  )
  // A query from outside waits for the transaction's connection, and must not hold up its queries.
  const outside = () => db.detached(() => kysely.selectFrom('person').selectAll().execute())
  const [waiting] = await db.transaction(async () => [
    outside(),
    await add(kysely, `n${await count()}`),
  ])
  assert.equal((await waiting).length, await count())
  await kysely.destroy()
}
await db.close()
