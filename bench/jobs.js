const TITLES = { postgres: 'PostgreSQL', mariadb: 'MariaDB', mysql: 'MySQL', sqlite: 'SQLite' }
const AHEAD_OF_BUILDERS = { kysely: 1, drizzle: 1, 'drizzle-rc': 1, knex: 1 }

/**
 * A job is a workload on an engine at a size.
 *
 * Targets: `ratios` gives the least speed beside a contender, the `fastest` peer or the
 * `fastestLibrary`, which leaves out the bare drivers. `cpuRatios` is the same by the client's CPU
 * time. `p99Beside` names one whose p99 must be no better. `maxMegabytes` and `maxGrowth` are
 * ceilings. They are for the contender `sqlkeel`, unless `subject` names another.
 *
 * `fresh` gives each run a new process and no warm-up. `alone` leaves out the peers, and
 * `peers` keeps only some. `contenders` names all that take part. `perCall` parts the size into
 * calls. `delayMs` is added to each round trip.
 */
function job(engine, name, title, workload, size, more = {}) {
  const unit = { read: 'reads', readBesideSlow: 'reads', transact: 'transactions' }[workload]
  return {
    name: `${engine}-${name}`,
    title: `${TITLES[engine]}: ${title}`,
    engine,
    workload,
    size,
    unit: unit ?? 'rows',
    ...more,
  }
}

function neutralJob(name, title, workload, size, more) {
  return { ...job('postgres', name, title, workload, size, more), name, title }
}

const many = { callers: 50, latency: true }
const one = { callers: 1, latency: true }

const SPEED = [
  job('postgres', 'insert', 'bulk insert', 'insert', 50_000, {
    ratios: { 'postgres-js': 4, copy: 0.9, 'drizzle-rc-copy': 1.1 },
  }),
  job('postgres', 'upsert', 'bulk upsert', 'upsert', 50_000, { ratios: { fastest: 1.5 } }),
  // The fastest peer sends the same statement, and the server's work is most of the time.
  job('postgres', 'update', 'bulk update', 'update', 50_000, { ratios: { fastest: 1 } }),
  job('postgres', 'read-50', 'point reads, 50 callers', 'read', 10_000, {
    ...many,
    ratios: { 'postgres-js': 2.2 },
    p99Beside: 'postgres-js',
  }),
  job('postgres', 'read-1', 'point reads, 1 caller', 'read', 3000, {
    ...one,
    ratios: { 'postgres-js': 1 },
  }),
  job('postgres', 'mix', 'point reads beside 3 slow callers', 'readBesideSlow', 10_000, many),
  job('postgres', 'transact', 'select-then-update transactions, 50 callers', 'transact', 3000, {
    ...many,
    ratios: { 'postgres-js': 1 },
    cpuRatios: { 'postgres-js': 1.5 },
  }),
  job('postgres', 'fetch', 'fetch a large result', 'fetch', 50_000, {
    ratios: { 'postgres-js': 1 },
  }),
  job('mariadb', 'insert', 'bulk insert', 'insert', 50_000, { ratios: { mysql2: 1.5 } }),
  job('mariadb', 'read-50', 'point reads, 50 callers', 'read', 10_000, {
    ...many,
    ratios: { mysql2: 0.85, ...AHEAD_OF_BUILDERS },
  }),
  job('mariadb', 'read-1', 'point reads, 1 caller', 'read', 3000, {
    ...one,
    ratios: { mysql2: 0.85, ...AHEAD_OF_BUILDERS },
  }),
  job('mysql', 'insert', 'bulk insert', 'insert', 50_000, { ratios: { mysql2: 1.5 } }),
  // Binding the values and syncing the commit, which no library can avoid, take about 70%.
  job('sqlite', 'insert', 'bulk insert', 'insert', 50_000, { ratios: { kysely: 2.1 } }),
  job('sqlite', 'read', 'point reads', 'read', 20_000, {
    callers: 1,
    ratios: { 'better-sqlite3': 0.9, ...AHEAD_OF_BUILDERS },
  }),
  neutralJob('compile', 'Build and compile a select', 'compile', 50_000, {
    unit: 'queries',
    ratios: { kysely: 3 },
  }),
  neutralJob('chain', 'Compile chained conditions', 'chain', 10_000, {
    unit: 'conditions',
    alone: true,
    maxGrowth: 2,
  }),
  neutralJob('import', 'Import', 'import', 1, { unit: undefined, fresh: true }),
  job('postgres', 'first-query', 'import, connect and read a row', 'firstQuery', 1, {
    unit: undefined,
    fresh: true,
    runs: 11,
    subject: 'one-engine',
    ratios: { pg: 1 / 1.3 },
  }),
]

const DELAY_MS = 2
const CALLS = 10
const NETWORK = ['postgres', 'mariadb', 'mysql'].flatMap((engine) =>
  [
    ['read', 'a point read', 'read', 1],
    ['transact', 'a transaction that reads, then writes', 'transact', 1],
    ['savepoint', 'a transaction with a savepoint around a write', 'savepoint', 1],
    ['together', '20 writes at once in a transaction', 'together', 20],
    ['batch', 'a batch of 10 writes', 'batch', 10],
    ['insert-10', 'inserting 10 rows', 'insert', 10],
    ['insert-1000', 'inserting 1,000 rows', 'insert', 1000],
    // The builders have no bulk update for MySQL.
    [
      'update-100',
      'updating 100 rows',
      'update',
      100,
      engine === 'postgres' ? undefined : ['mysql2'],
    ],
  ].map(([name, title, workload, perCall, peers]) =>
    job(engine, `far-${name}`, `${title}, ${DELAY_MS} ms away`, workload, perCall * CALLS, {
      callers: 1,
      delayMs: DELAY_MS,
      perCall,
      peers,
      runs: 3,
    }),
  ),
)

const SHOP = Object.keys(TITLES).flatMap((engine) => {
  const shared = {
    callers: engine === 'sqlite' ? 1 : 20,
    latency: true,
    unit: 'requests',
    // The nested reads of Kysely and Drizzle need lateral subqueries, which MariaDB lacks.
    peers: engine === 'mariadb' ? ['mysql2', 'knex'] : undefined,
  }
  const mix = { ...shared, ratios: { fastestLibrary: 1.5, fastest: 1.5 }, p99Beside: 'fastest' }
  const far = { ...mix, delayMs: DELAY_MS }
  return [
    job(engine, 'nested', '50 parents with 10 children each', 'nested', 100, {
      ...shared,
      ratios: { 'drizzle-rc': 1.2 },
    }),
    job(engine, 'shop', "a shop's mix", 'shop', 2000, mix),
    ...(engine === 'sqlite'
      ? []
      : [job(engine, 'far-shop', `a shop's mix, ${DELAY_MS} ms away`, 'shop', 1000, far)]),
  ]
})

// Each library on a Connector, beside the same library on its driver's pool.
const COMPAT = Object.entries({ kysely: 'Kysely', drizzle: 'Drizzle' }).flatMap(([peer, label]) =>
  [
    ['postgres', 'read-50', 'point reads, 50 callers', 'read', 8000, many, 1.5],
    ['postgres', 'read-1', 'point reads, 1 caller', 'read', 2000, one, 1],
    ['postgres', 'transact', 'select-then-update transactions', 'transact', 1500, many, 1],
    ['mariadb', 'read-50', 'point reads, 50 callers', 'read', 5000, many, 1],
  ].map(([engine, name, title, workload, size, more, ratio]) => {
    const subject = `${peer}-on-sqlkeel`
    return job(engine, `${peer}-${name}`, `${label}'s ${title}`, workload, size, {
      ...more,
      subject,
      contenders: [subject, peer],
      ratios: { [peer]: ratio },
    })
  }),
)

const MILLION = SPEED.filter(({ workload }) =>
  ['insert', 'upsert', 'update', 'fetch'].includes(workload),
).map(({ ratios: _, ...base }) => ({
  ...base,
  name: `${base.name}-million`,
  title: `${base.title}, a million rows`,
  size: 1_000_000,
  fresh: true,
  runs: 1,
}))

const bounded = { alone: true, fresh: true, runs: 1, maxMegabytes: 200 }
const MEMORY = Object.keys(TITLES).flatMap((engine) => [
  job(engine, 'lazy-insert', '`executeMany` from a generator', 'lazyInsert', 10_000_000, bounded),
  job(engine, 'stream', '`stream`', 'stream', 10_000_000, bounded),
])

/** The jobs by group. */
export const GROUPS = {
  speed: SPEED,
  shop: SHOP,
  network: NETWORK,
  compat: COMPAT,
  million: MILLION,
  memory: MEMORY,
}
