import assert from 'node:assert/strict'
import { betterAuth } from 'better-auth'
import { getMigrations } from 'better-auth/db/migration'
import { asMysql2Pool, asPgPool, handOver } from 'sqlkeel/compat'
import { kyselyDialect } from 'sqlkeel/kysely'
import { counter, open, sharesOurTransaction } from './shared.js'

function databaseOf(db) {
  if (db.dialect === 'sqlite') return { dialect: kyselyDialect(db), type: 'sqlite' }
  return db.dialect === 'postgres' ? asPgPool(db) : asMysql2Pool(db).promise()
}

for (const ambient of [true, 'strict']) {
  const db = await open({ ambient })
  await db.execute('create table if not exists profile (email varchar(50))')
  // The hook runs inside better-auth's own transaction.
  async function addProfile({ email }) {
    if (ambient === true) await db.execute('insert into profile values (:email)', { email })
  }
  const options = {
    database: databaseOf(db),
    baseURL: 'http://localhost',
    secret: 'a secret that only this check ever uses, 0123456789',
    telemetry: { enabled: false },
    emailAndPassword: { enabled: true },
    databaseHooks: { user: { create: { before: addProfile } } },
  }
  await (await getMigrations(options)).runMigrations()
  const auth = betterAuth(options)
  const body = (name) => ({ name, email: `${name}@example.com`, password: 'long enough' })
  const signUp = (name) => auth.api.signUpEmail({ body: body(name) })
  await sharesOurTransaction(
    db,
    (name, tx) => (ambient === true ? signUp(name) : handOver(tx, () => signUp(name))),
    counter(db, db.dialect === 'postgres' ? '"user"' : 'user'),
  )
  assert.equal(await counter(db, 'profile')(), 1)
  assert.equal((await auth.api.signInEmail({ body: body('kept0') })).user.name, 'kept0')
  await db.close()
}
