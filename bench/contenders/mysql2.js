import { CHANGED, chunkedOn, toArray } from '../rows.js'
import { mysql2Transaction, openBareClient } from './bare-clients.js'

const INCREMENT = 'update item set score = score + 1 where id = ?'
const UPDATE = `update item set ${CHANGED.map((column) => `${column} = ?`).join(', ')} where id = ?`

/** `VALUES ?` with 1,000 rows a statement, and prepared statements for the rest. */
export async function open(engine, url) {
  const pool = (await openBareClient(engine, url)).promise()
  const transaction = (work) => mysql2Transaction(pool, work)

  const executeEach = (text, sets) =>
    transaction((tx) => Promise.all(sets.map((values) => tx.execute(text, values))))
  return {
    insert: chunkedOn(
      pool,
      transaction,
    )((tx, chunk) => tx.query('insert into item values ?', [chunk.map(toArray)])),
    update: (rows) =>
      executeEach(
        UPDATE,
        rows.map((row) => [...toArray(row).slice(1), row.id]),
      ),
    read: async (id) => (await pool.execute('select * from item where id = ?', [id]))[0][0],
    addOne: (id) =>
      transaction(async (tx) => {
        const [[{ score }]] = await tx.execute('select score from item where id = ?', [id])
        await tx.execute('update item set score = ? where id = ?', [score + 1, id])
      }),
    addInSavepoint: (id) =>
      transaction(async (tx) => {
        await tx.query('savepoint s')
        await tx.execute(INCREMENT, [id])
        await tx.query('release savepoint s')
      }),
    addToEach: (ids) =>
      executeEach(
        INCREMENT,
        ids.map((id) => [id]),
      ),
  }
}
