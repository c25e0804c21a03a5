import { eachEngine } from '../support/engines.js'
import { diceFrom } from '../proofs/dice.js'
import { build, tables } from '../proofs/random-queries/build.js'
import { randomData, randomQuery } from '../proofs/random-queries/generate.js'
import { typeEach } from './support.js'

// Query n depends on n alone. To run others: SQLKEEL_TEST_TYPED=0-4999.
const [FIRST, LAST] = (process.env.SQLKEEL_TEST_TYPED ?? '0-59').split('-').map(Number)
const NOT_NULL = {
  t1: ['a', 'price', 'word'],
  t2: ['b', 'wide', 'flag'],
  t3: ['a', 'b', 'price', 'word', 'flag'],
}
const FILLERS = { a: 1, b: 2, price: '0.10', wide: '2.000', word: 'a', flag: true }
/** The tables that have rows, and how many of the values that can be null are made so. */
const DATA = [
  ...['', 't1', 't2', 't3', 't1 t2', 't1 t3', 't2 t3'].map((filled) => [filled, 0.3]),
  ...[0, 0.5, 1].map((nulls) => ['t1 t2 t3', nulls]),
]

/** The builder's own DDL, with NOT NULL added. The queries' SQL is written with no knowledge of it. */
async function createTables(db) {
  for (const [name, table] of Object.entries(tables)) {
    const column = new RegExp(
      `([(,]\\s*["\`](?:${NOT_NULL[name].join('|')})["\`] \\w+(?:\\([\\d, ]+\\))?(?: CHARACTER SET \\w+)?)`,
      'g',
    )
    await db.execute(db.compile(table.create()).sql.replace(column, '$1 not null'))
  }
}

async function load(db, [filled, nulls], seed) {
  const dice = diceFrom(-1 - seed)
  for (const [name, rows] of Object.entries(randomData(dice))) {
    const valueOf = (key, value) =>
      NOT_NULL[name].includes(key) ? (value ?? FILLERS[key]) : dice.chance(nulls) ? null : value
    const made = rows.map((row) =>
      Object.fromEntries(Object.entries(row).map(([key, value]) => [key, valueOf(key, value)])),
    )
    await db.execute(tables[name].delete().allRows())
    if (filled.includes(name)) await db.execute(tables[name].insert(made))
    if (db.dialect === 'postgres') await db.execute(`analyze ${name}`)
  }
}

/** Built SQL as a person would keep it in a file, with a comment for each parameter's type. */
function asFileText({ sql, params }) {
  const typeOf = (value) =>
    ({ number: 'integer', bigint: 'bigint', boolean: 'boolean' })[typeof value] ??
    (/^-?\d/.test(value) ? 'decimal' : 'text')
  let count = 0
  const named = sql.replace(/\$(\d+)|\?/g, (_, number) => `:p${number ?? ++count}`)
  const comments = params.map((value, at) =>
    Array.isArray(value) ? '' : `-- param: p${at + 1} ${typeOf(value)}\n`,
  )
  const values = Object.fromEntries(params.map((value, at) => [`p${at + 1}`, value]))
  return { text: comments.join('') + named, values }
}

const READ_AS = { integer: 'number', double: 'number', bigint: 'bigint', boolean: 'boolean' }

eachEngine('no value of a random query contradicts its type', async (t, engine) => {
  const db = await engine.open({ onWarning() {} })
  await createTables(db)
  const lacksFullJoins = ['mariadb', 'mysql'].includes(engine.name)
  const statements = Array.from({ length: LAST - FIRST + 1 }, (_, at) =>
    randomQuery(diceFrom(FIRST + at)),
  )
    .filter((tree) => !(lacksFullJoins && JSON.stringify(tree).includes('"join":"full"')))
    .map((tree, at) => asFileText(db.compile(build(tree, { withCtes: at % 2 === 1 }))))
  const queries = await typeEach(
    db,
    t.testdir(),
    statements.map(({ text }) => text),
  )

  const wrong = []
  const wasNull = new Set()
  const hadValue = new Set()
  for (const [seed, data] of DATA.entries()) {
    await load(db, data, seed)
    for (const [at, query] of queries.entries()) {
      const { sql, columns } = query.definition
      // A null where none is allowed, or a value that its type cannot hold, is BAD_ROW.
      const rows = await db
        .all(query, statements[at].values)
        .catch((error) => void wrong.push({ sql, data, error: error.message }))
      for (const column of columns) {
        for (const { [column.name]: value } of rows ?? []) {
          ;(value === null ? wasNull : hadValue).add(column)
          const fits =
            value === null
              ? !column.notNull
              : column.type === 'native' || typeof value === (READ_AS[column.type] ?? 'string')
          if (!fits) wrong.push({ sql, data, column, value })
        }
      }
    }
  }
  t.strictSame(wrong.slice(0, 3), [], `${wrong.length} contradictions in ${queries.length} queries`)
  // Some of these are null for data that was not tried, so this understates the share.
  const neverNull = [...hadValue].filter((column) => !wasNull.has(column))
  const proven = neverNull.filter(({ notNull }) => notNull).length
  t.ok(
    proven > neverNull.length * 0.6,
    `${proven} of ${neverNull.length} columns that were never null are typed so`,
  )
  t.ok(wasNull.size > queries.length / 3, `${wasNull.size} columns were null`)
})
