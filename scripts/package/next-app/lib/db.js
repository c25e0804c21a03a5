import { col, connect, table } from 'sqlkeel/postgres'

export const note = table('note', { id: col.integer().primaryKey(), at: col.timestamp() })

async function open() {
  const db = await connect(process.env.DATABASE_URL)
  await db.execute(note.create({ ifNotExists: true }))
  return db
}

/** One Connector for all routes, which also outlives a hot reload. */
export const database = () => (globalThis.db ??= open())
