import fc from 'fast-check'
import { col, param, table } from 'sqlkeel'
import { eachEngine } from '../support/engines.js'

const RUNS = Number(process.env.SQLKEEL_TEST_PIPELINE_RUNS ?? 40)
const boom = new Error('boom')
const item = table('item', { id: col.integer().primaryKey(), n: col.decimal(6, 1) })

const EVERYWHERE = [
  'insert into item values (:k, 0)',
  'insert into item values (:k, 0)',
  'update item set n = n + 1 where id <= :k',
  // The server rounds this, and on MySQL the driver then asks for its warnings.
  'update item set n = n + :k / 300.0',
  'delete from item where id = :k',
  'select count(*) as n from item where id > :k',
  'select id from item where id = :k for update',
  item
    .insert({ id: param('k'), n: '0' })
    .onConflict('id')
    .doNothing(),
]

const POSTGRES = {
  create: 'create sequence counter',
  statements: [
    "select nextval('counter') + :k as n",
    'select pg_try_advisory_lock(1, :k) as n',
    "select set_config('app.k', (:k + 0)::text, false) as n",
  ],
  state: `select nextval('counter') as counter, nullif(current_setting('app.k', true), '') as setting,
    (select count(*) from pg_locks where locktype = 'advisory' and pid = pg_backend_pid()) as locks`,
  reset: ["select setval('counter', 1), pg_advisory_unlock_all()", 'reset app.k'],
}

const MYSQL = {
  create: `create table lasting (k int) engine = MyISAM;
    create table watched (k int);
    create trigger copies before insert on watched for each row
      if new.k > 2 then insert into lasting values (new.k); end if;
    create function keeps(k int) returns int no sql return @kept := k;
    create procedure bumps(k int) update item set n = n + 1 where id >= k`,
  statements: [
    'insert into lasting values (:k)',
    'insert into watched values (:k)',
    'select count(*) as n from lasting for update',
    'select get_lock(concat(database(), :k), 0) as n',
    'select @kept := :k + 0 as n',
    'update item set n = keeps(:k)',
    'select last_insert_id(:k) as n',
    'call bumps(:k)',
    'select row_count()',
    'select row_count()',
    'insert into item values (10 + :k, row_count())',
  ],
  state: `select (select count(*) from lasting) as lasting, (select count(*) from watched) as watched,
    @kept + 0 as kept, last_insert_id() as id, release_all_locks() as locks`,
  reset: ['delete from watched', 'delete from lasting', 'do @kept := 0, last_insert_id(0)'],
}

/** A transaction, as groups of statements that start in one of three ways, some in a savepoint. */
function programs(statements) {
  const call = fc.record({
    query: fc.nat(statements.length - 1),
    k: fc.integer({ min: 1, max: 4 }),
  })
  const group = fc.record({
    calls: fc.array(call, { minLength: 2, maxLength: 5 }),
    way: fc.constantFrom('together', 'together', 'batch', 'in turn'),
    inSavepoint: fc.constantFrom(true, true, false),
    // A duplicate key, so that many statements come behind a failure.
    failsFirst: fc.constantFrom(true, false, false),
  })
  return fc.record({
    groups: fc.array(group, { minLength: 1, maxLength: 3 }),
    commits: fc.boolean(),
  })
}

const outcomeOf = (promise) =>
  promise.then(
    (value) => value ?? 'ok',
    (error) => error.code ?? error.message,
  )
const visible = ({ rows, rowCount }) => ({ rows, rowCount })

/** All that the program could see as it ran, and all that it left behind. */
async function observe(db, flavour, statements, { groups, commits }) {
  const seen = []
  const runGroup = async (session, { calls, way, failsFirst }) => {
    const queries = calls.map(({ query, k }) => [statements[query], { k }])
    if (failsFirst) queries.unshift([EVERYWHERE[0], { k: 0 }])
    const start = (query) => outcomeOf(session.execute(...query).then(visible))
    if (way === 'together') seen.push(await Promise.all(queries.map(start)))
    else if (way === 'in turn') for (const query of queries) seen.push(await start(query))
    else seen.push(await outcomeOf(session.batch(queries).then((all) => all.map(visible))))
  }
  const transaction = db.transaction(async (tx) => {
    await tx.execute('insert into item values (0, 0)')
    for (const group of groups) {
      if (group.inSavepoint) seen.push(await outcomeOf(tx.transaction((sp) => runGroup(sp, group))))
      else await runGroup(tx, group)
    }
    if (!commits) throw boom
  })
  seen.push(await outcomeOf(transaction))
  seen.push(await db.all('select * from item order by id'), await db.one(flavour.state))
  for (const sql of ['delete from item', ...flavour.reset]) await db.execute(sql)
  return seen
}

eachEngine(
  'pipeline: true differs from false only in time',
  async (t, engine) => {
    const flavour = engine.name === 'postgres' ? POSTGRES : MYSQL
    const statements = [...EVERYWHERE, ...flavour.statements]
    if (engine.name === 'mariadb') statements.push('insert into lasting values (:k) returning k')
    const open = (pipeline) => engine.open({ pipeline, pool: { max: 1 }, onWarning: () => {} })
    const [eager, plain] = [await open(true), await open(false)]
    await plain.execute(item.create())
    await plain.executeScript(flavour.create)
    for (const db of [eager, plain]) for (const sql of flavour.reset) await db.execute(sql)
    // Only a statement that has run before is sent ahead.
    for (const query of statements.keys()) {
      const groups = [{ calls: [{ query, k: 1 }], way: 'in turn' }]
      for (const db of [eager, plain]) await observe(db, flavour, statements, { groups })
    }
    const expected = []
    const found = []
    for (const program of fc.sample(programs(statements), { seed: 20_261_225, numRuns: RUNS })) {
      expected.push(await observe(plain, flavour, statements, program))
      found.push(await observe(eager, flavour, statements, program))
      if (!t.strictSame(found.at(-1), expected.at(-1), JSON.stringify(program))) break
    }
    t.match(JSON.stringify(expected), /UNIQUE_VIOLATION","TRANSACTION_ABORTED/)
  },
  { except: 'sqlite', needsSession: true },
)
