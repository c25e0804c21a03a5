import assert from 'node:assert/strict'
import { setImmediate } from 'node:timers/promises'
import { PrismaPg } from '@prisma/adapter-pg'
import { asPgPool } from 'sqlkeel/compat'
import { PrismaClient } from './generated/client.ts'
import { counter, isRetried, open, sharesOurTransaction } from './shared.js'

const db = await open()
await db.execute(
  'create table person (name text primary key, doc jsonb not null, at timestamptz not null)',
)
const prisma = new PrismaClient({ adapter: new PrismaPg(asPgPool(db)) })
const row = (name) => ({ name, doc: { a: 1 }, at: new Date(0) })
const add = (on, name) => on.person.create({ data: row(name) })

const count = counter(db, 'person')
await sharesOurTransaction(db, (name) => add(prisma, name), count)
await sharesOurTransaction(db, (name) => prisma.$transaction((tx) => add(tx, name)), count)
await sharesOurTransaction(db, (name) => prisma.$transaction([add(prisma, name)]), count)

assert.deepEqual(await prisma.person.findUnique({ where: { name: 'kept0' } }), row('kept0'))
await assert.rejects(add(prisma, 'kept0'), { code: 'P2002' })
const levelOf = (tx) => tx.$queryRaw`select current_setting('transaction_isolation') as level`
assert.deepEqual(await prisma.$transaction(levelOf, { isolationLevel: 'Serializable' }), [
  { level: 'serializable' },
])
await isRetried(db, (text) => prisma.$executeRawUnsafe(text))

// Prisma sends the batchable calls of one tick in the async context of the first. This is the
// manual's cure: without it, the call from outside would see the uncommitted row.
const shared = await open({ pool: { max: 2 } })
const unbatched = new PrismaClient({ adapter: new PrismaPg(asPgPool(shared)) }).$extends({
  query: { $allOperations: ({ args, query }) => setImmediate().then(() => query(args)) },
})
const written = Promise.withResolvers()
const find = async () => await unbatched.person.findUnique({ where: { name: 'unsaved' } })
const outside = written.promise.then(find)
await shared.transaction(async () => {
  await unbatched.$transaction([add(unbatched, 'unsaved')])
  const inside = find()
  written.resolve()
  assert.deepEqual([await inside, await outside], [row('unsaved'), null])
})
await Promise.all([prisma.$disconnect(), unbatched.$disconnect(), db.close(), shared.close()])
