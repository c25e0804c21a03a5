import { chunkedOn, toColumnArrays } from '../rows.js'
import { openBareClient, pgTransaction } from './bare-clients.js'
import { assignmentsFrom, unnest, UNNEST_ROWS } from './unnest.js'

const SOURCE = unnest((position) => `$${position}`)
const INSERT = `insert into item select * from ${SOURCE}`

/** Named statements, and `unnest` for bulk work. */
export async function open(engine, url) {
  const pool = await openBareClient(engine, url)
  const transaction = (work) => pgTransaction(pool, work)

  const inChunks = (text) =>
    chunkedOn(pool, transaction)(
      (client, chunk) => client.query(text, toColumnArrays(chunk)),
      UNNEST_ROWS,
    )
  const named = (name, text) => (client, values) => client.query({ name, text, values })
  const read = named('read', 'select * from item where id = $1')
  const readScore = named('read-score', 'select score from item where id = $1')
  const writeScore = named('write-score', 'update item set score = $1 where id = $2')
  const increment = named('increment', 'update item set score = score + 1 where id = $1')

  return {
    insert: inChunks(INSERT),
    upsert: inChunks(`${INSERT} on conflict (id) do update set ${assignmentsFrom('excluded')}`),
    update: inChunks(`update item set ${assignmentsFrom('v')} from ${SOURCE} where item.id = v.id`),
    read: async (id) => (await read(pool, [id])).rows[0],
    sleep: (seconds) => pool.query('select pg_sleep($1)', [seconds]),
    addOne: (id) =>
      transaction(async (client) => {
        const { rows } = await readScore(client, [id])
        await writeScore(client, [rows[0].score + 1, id])
      }),
    addInSavepoint: (id) =>
      transaction(async (client) => {
        await client.query('savepoint s')
        await increment(client, [id])
        await client.query('release savepoint s')
      }),
    // A client takes one query at a time.
    addToEach: (ids) =>
      transaction(async (client) => {
        for (const id of ids) await increment(client, [id])
      }),
    fetch: async () => (await pool.query('select * from item')).rows,
  }
}
