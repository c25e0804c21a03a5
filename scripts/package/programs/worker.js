// A Worker. Each request names a database, and either opens a Connector or reuses the last one.
import { col, connect, table } from 'sqlkeel'

const note = table('note', { id: col.integer().primaryKey() })
let kept

async function job(db) {
  await db.execute(note.create({ ifNotExists: true }))
  const undone = await db.transaction(async () => {
    await db.execute(note.delete().where(note.c.id.gte(0)))
    await db.executeMany(
      note.insertMany('id'),
      Array.from({ length: 300 }, (_, id) => ({ id })),
    )
    return db.transaction(() => db.execute(note.insert({ id: 1 }))).catch(({ code }) => code)
  })
  const isPostgres = db.dialect === 'postgres'
  const isSecure = isPostgres
    ? await db.value('select ssl from pg_stat_ssl where pid = pg_backend_pid()')
    : (await db.one("show session status like 'Ssl_version'")).Value !== ''
  const sleep = `select ${isPostgres ? 'pg_sleep' : 'sleep'}(20)`
  const slow = await db.all(sleep, [], { timeoutMs: 100 }).catch(({ code }) => code)
  return { undone, rows: (await db.all(note.select())).length, slow, isSecure }
}

export default {
  async fetch(request, _env, context) {
    const { url, options, keep } = await request.json()
    try {
      const db = url ? await connect(url, options) : kept
      const outcome = await job(db)
      if (keep) kept = db
      else context.waitUntil(db.close())
      return Response.json(outcome)
    } catch ({ code, message }) {
      return Response.json({ code, message })
    }
  },
}
