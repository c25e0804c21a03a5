import { check, generate, migrate } from 'sqlkeel/migrate'
import { diceFrom } from '../proofs/dice.js'
import { openBare } from '../sqlite/open-bare.js'
import { queryMysql } from '../support/bare-query.js'
import { createDatabase } from '../support/databases.js'
import { eachEngine } from '../support/engines.js'
import { CHANGES, declare, randomSchema, statementsOf } from './decorated-schema.js'
import { folder } from './support.js'

// One database is created with a schema and then migrated. Its twin is created by hand with the
// change already made. The server's own account of the two, through the bare driver, must agree.

const SEEDS = process.env.SQLKEEL_TEST_WITNESS ?? `1-${Object.keys(CHANGES).length}`
const [FIRST, LAST = FIRST] = SEEDS.split('-').map(Number)
const CODES = '(code varchar(40) collate utf8mb4_bin primary key)'

/** A database of MySQL or MariaDB. */
function onServer({ url, query, database }, user) {
  const show = async (what) => Object.values((await query(`show create ${what}`))[0])
  return {
    create(statements) {
      const drops = [
        'drop table if exists item, thing, sqlkeel_migrations',
        'drop view if exists seen',
      ]
      return queryMysql(
        { uri: url, multipleStatements: true },
        [...drops, ...statements].join(';\n'),
      )
    },
    async witness(name) {
      const lines = (await show(`table ${name}`))[1]
        // MySQL names the character set of a column that was ever given a collation.
        .replaceAll('CHARACTER SET utf8mb4 COLLATE', 'COLLATE')
        .split(/,?\n/)
      const isColumn = (line) => line.startsWith('  `')
      const grants = (await query(`show grants for ${user}`)).map((row) => Object.values(row)[0])
      return {
        columns: lines.filter(isColumn),
        rest: lines.filter((line) => !isColumn(line)).sort(),
        view: (await show('view seen'))[1],
        triggers: (await query('show triggers')).map((row) => [
          row.Trigger,
          row.Table,
          row.Statement,
        ]),
        grants: grants
          .filter((line) => line.includes(database))
          .map((line) => line.replace(database, '')),
        rows: await query(`select * from ${name}`),
      }
    },
  }
}

/** A database of SQLite, which keeps each statement as it was written. */
function inFile({ file }) {
  const using = (work) => {
    const bare = openBare(file)
    try {
      return work(bare)
    } finally {
      bare.close()
    }
  }
  const drops = ['view seen', 'table item', 'table thing', 'table sqlkeel_migrations']
  // The words of each line, whatever their order, case and quotes.
  const words = (line) =>
    line
      .toLowerCase()
      .match(/[\wé.]+/g)
      ?.sort()
      .join(' ') ?? []
  return {
    create: (statements) =>
      using((bare) =>
        bare.exec(
          [
            'pragma foreign_keys = off',
            ...drops.map((what) => `drop ${what.replace(' ', ' if exists ')}`),
            ...statements,
          ].join(';\n'),
        ),
      ),
    witness: (name) =>
      using((bare) => ({
        schema: bare
          .prepare(
            "select sql from sqlite_schema where tbl_name not like 'sqlkeel%' and sql not null order by name",
          )
          .all()
          .map(({ sql }) => sql.split('\n').flatMap(words)),
        counters: bare.prepare('select * from sqlite_sequence').all(),
        rows: bare.prepare(`select * from ${name}`).all(),
      })),
  }
}

eachEngine(
  'a change leaves all that is not declared as it was',
  async (t, engine) => {
    const isSqlite = engine.name === 'sqlite'
    const db = await engine.open({ onWarning() {} })
    const other = await createDatabase(engine.name)
    const elsewhere = isSqlite ? undefined : await createDatabase(engine.name)
    const user = isSqlite ? undefined : `witness_${engine.database.slice(-12)}`
    t.teardown(async () => {
      if (user) await engine.query('drop table if exists item, thing')
      if (user) await engine.query(`drop user ${user}`)
      await other.drop()
      await elsewhere?.drop()
    })
    if (elsewhere) {
      await engine.query(`create user ${user}`)
      for (const [{ query }, name] of [
        [engine, 'parent'],
        [other, 'parent'],
        [elsewhere, 'users'],
      ]) {
        await query(`create table ${name} ${CODES} select 'v' as code`)
      }
    }
    const [migrated, twin] = [engine, other].map((each) =>
      isSqlite ? inFile(each) : onServer(each, user),
    )
    const setting = { engine: engine.name, elsewhere: elsewhere?.database, user }
    const kinds = Object.keys(CHANGES)
    for (let seed = FIRST; seed <= LAST; seed++) {
      const dice = diceFrom(seed)
      const schema = randomSchema(dice, engine.name)
      if (user) await engine.query(`revoke all privileges, grant option from ${user}`)
      await migrated.create(statementsOf(schema, setting))
      const kind = kinds[seed % kinds.length]
      const options = CHANGES[kind](schema, dice)
      await twin.create(statementsOf(schema, { ...setting, namesIndex: true }))
      const tables = declare(schema, engine.name)
      const { dir } = folder(t)
      const { sql } = await generate(db, tables, { dir, name: kind, ...options })
      if (sql) await migrate(db, { dir })
      const [actual, expected] = [
        await migrated.witness(schema.name),
        await twin.witness(schema.name),
      ]
      t.strictSame(actual, expected, `seed ${seed}: ${kind}`, { sql })
      t.same((await check(db, tables)).differences, [])
    }
  },
  { except: 'postgres' },
)
