import assert from 'node:assert/strict'
import { PgBoss } from 'pg-boss'
import { asPgPool } from 'sqlkeel/compat'
import { counter, open, sharesOurTransaction } from './shared.js'

const db = await open()
const pool = asPgPool(db)
const boss = new PgBoss({ db: { executeSql: (text, values) => pool.query(text, values) } })
boss.on('error', assert.ifError)
await boss.start()
await boss.createQueue('mail')

const count = counter(db, "pgboss.job where name = 'mail'")
await sharesOurTransaction(db, (to) => boss.send('mail', { to }), count)
const { promise: worked, resolve } = Promise.withResolvers()
await boss.work('mail', async ([job]) => resolve(job.data))
assert.deepEqual(await worked, { to: 'kept0' })
await boss.stop()
await db.close()
