import { DbError, fn } from 'sqlkeel'
import { database, note } from './db.js'

const EDITION = 'first'

/** Writes in a transaction that is rolled back, and says what was seen inside and afterwards. */
export async function job() {
  const db = await database()
  const count = note.select({ n: fn.count() })
  let inside
  const error = await db
    .transaction(async () => {
      await db.execute(note.insert({ id: 1, at: new Date() }))
      inside = await db.value(count)
      await db.execute(note.insert({ id: 1 }))
    })
    .catch((thrown) => thrown)
  const code = error instanceof DbError ? error.code : String(error)
  return `result ${EDITION} ${db.dialect} ${inside} ${await db.value(count)} ${code}`
}
