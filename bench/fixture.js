import { queryMysql, queryPostgres } from '../test/support/bare-query.js'
import { createScratch } from '../test/support/daemon.js'
import { startMariadb, startMysql, startPostgres } from '../test/support/servers.js'
import { COLUMNS, EPOCH } from './rows.js'

const recursiveSeries = (count) =>
  `(with recursive s (id) as (select 1 union all select id + 1 from s limit ${count}) select id from s)`

function mysqlFamily(title, startServer, own) {
  return {
    async start() {
      const settings = { innodb_buffer_pool_size: '1G', default_time_zone: '+00:00', ...own }
      const { url, pid, stop } = await startServer({ settings })
      return { url, pid, stop, query: (sql) => queryMysql(url, sql) }
    },
    version: `select concat('${title} ', substring_index(version(), '-', 1)) as version`,
    types: ['integer', 'text', 'text', 'double', 'boolean', 'datetime(6)'],
    createdAt: `from_unixtime(${EPOCH} + id)`,
    settle: (tables) => [`analyze table ${tables}`],
  }
}

// Each engine computes the rows of rows.js by itself, to seed the table and to check it. So no
// contender's work is judged by a contender.
const ENGINES = {
  postgres: {
    async start() {
      const settings = {
        timezone: 'UTC',
        shared_buffers: '512MB',
        max_wal_size: '8GB',
        autovacuum: 'off',
      }
      const { url, pid, stop } = await startPostgres({ settings })
      return { url, pid, stop, query: (sql) => queryPostgres(url, sql) }
    },
    version: `select 'PostgreSQL ' || split_part(version(), ' ', 2) as version`,
    types: ['integer', 'text', 'text', 'double precision', 'boolean', 'timestamptz'],
    series: (count) => `generate_series(1, ${count}) as series (id)`,
    createdAt: `to_timestamp(${EPOCH} + id)`,
    score: 'id / 7::float8',
    settle: (tables) => [`vacuum analyze ${tables}`, 'checkpoint'],
  },
  mariadb: {
    ...mysqlFamily('MariaDB', startMariadb, { innodb_log_file_size: '1G' }),
    series: (count) => `(select seq as id from seq_1_to_${count}) as series`,
  },
  mysql: {
    ...mysqlFamily('MySQL', startMysql, {
      innodb_redo_log_capacity: '1G',
      cte_max_recursion_depth: 100_000_000,
    }),
    series: (count) => `${recursiveSeries(count)} as series`,
  },
  sqlite: {
    async start() {
      const { default: Database } = await import('better-sqlite3')
      const scratch = createScratch('bench')
      const file = `${scratch.dir}/bench.db`
      function query(sql) {
        const db = new Database(file)
        try {
          db.pragma('journal_mode = wal')
          const statement = db.prepare(sql)
          return statement.reader ? statement.all() : statement.run()
        } finally {
          db.close()
        }
      }
      return { url: `sqlite://${file}`, query, stop: scratch.remove }
    },
    version: `select 'SQLite ' || sqlite_version() as version`,
    types: ['integer', 'text', 'text', 'double', 'boolean', 'timestamp'],
    series: recursiveSeries,
    createdAt: `datetime(${EPOCH} + id, 'unixepoch') || '.000000'`,
    sameTime: `unixepoch(created_at) = ${EPOCH} + id`,
    empty: 'delete from item',
    settle: () => ['pragma wal_checkpoint(truncate)'],
  },
}

/** A throwaway database with the table `item`, which it can fill and check. */
export async function startFixture(engineName) {
  const engine = ENGINES[engineName]
  const { url, pid, query, stop } = await engine.start()
  const columns = COLUMNS.map((name, index) => `${name} ${engine.types[index]} not null`)
  await query(`create table item (${columns.join(', ')}, primary key (id))`)

  const valuesOf = (version) => [
    'id',
    `concat('name-', id)`,
    `concat('user', id, '@example.com')`,
    `${engine.score ?? 'id / 7e0'} + ${version}`,
    '(id % 2 = 0)',
    engine.createdAt,
  ]
  async function settle(tables) {
    for (const statement of engine.settle(tables.join(', '))) await query(statement)
  }
  return {
    engine,
    url,
    pid,
    query,
    settle,
    stop,
    version: (await query(engine.version))[0].version,
    /** Leaves exactly the rows 1 to `count`, and no work for the server to do in the background. */
    async seed(count) {
      await query(engine.empty ?? 'truncate table item')
      if (count > 0) {
        await query(
          `insert into item select ${valuesOf(0).join(', ')} from ${engine.series(count)}`,
        )
      }
      await settle(['item'])
    },
    /** Throws unless the table holds exactly the rows 1 to `count`, with every value right. */
    async check(count, version) {
      const tests = valuesOf(version).map((value, index) => `${COLUMNS[index]} = ${value}`)
      if (engine.sameTime) tests[tests.length - 1] = engine.sameTime
      const right = `id between 1 and ${count} and ${tests.join(' and ')}`
      const [found] = await query(
        `select count(*) as total, count(case when ${right} then 1 end) as good from item`,
      )
      if (Number(found.total) !== count || Number(found.good) !== count) {
        throw new Error(
          `Expected ${count} rows. Found ${found.total}, ${found.good} of them right.`,
        )
      }
    },
  }
}
