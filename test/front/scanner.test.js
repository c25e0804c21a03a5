import '../../dist/entries/index.js'
import fc from 'fast-check'
import '../../dist/entries/index.js'
import t from 'tap'
import { dialectFor } from '../../dist/builder/dialects/index.js'
import { classify, nestsChange } from '../../dist/sql/classify.js'
import { compileText } from '../../dist/connect/run/raw-sql.js'
import { DbError } from '../../dist/errors.js'

const DIALECTS = ['postgres', 'mariadb', 'sqlite'].map((engine) => dialectFor(engine))
const [postgres, mariadb, sqlite] = DIALECTS

function expectEffect(t, effect, dialect, statements) {
  for (const sql of statements) t.equal(classify(sql, dialect).effect, effect, sql)
}

t.test('only a statement that is safe to run twice is a read', async (t) => {
  expectEffect(t, 'read', postgres, [
    'select 1;',
    '/* update */ SELECT count(*), lower(a) FROM t WHERE b IN (1, 2) AND "update" = \'into\'',
    '(select 1) union (select 2)',
    'with recursive r(n) as (select 1) select cast(n as numeric(5, 2)), n::varchar(9) from r',
    'values (1), (2)',
    'select share, value from t',
  ])
  expectEffect(t, 'write', postgres, [
    'select * from t for update',
    'select * from t for no key update',
    'select * from t for key share',
    'select * into copy from t',
    "select nextval('s')",
    'select pg_sleep (1)',
    'select my.lower(a) from t',
    'select "lower"(a) from t',
    'with gone as (delete from t returning *) select * from gone',
    'select 1; select 2',
    'explain analyze delete from t',
    'call p()',
  ])
  expectEffect(t, 'write', mariadb, [
    'select @n := 1',
    'select * from t lock in share mode',
    'select next value for s',
    'select 1 /*!50000 for update */',
    'select 1 --1 for update',
  ])
})

t.test('the operation is that of the main clause', async (t) => {
  const operation = (sql) => classify(sql, postgres).operation
  t.equal(operation('with a as (select 1), b as (select 2) insert into t select 3'), 'INSERT')
  t.equal(operation('with a as (delete from t returning 1) select * from a'), 'SELECT')
  t.equal(operation('-- note\n ((select 1))'), 'SELECT')
})

t.test('transaction control is found, and its look-alikes are not', async (t) => {
  expectEffect(t, 'transaction', postgres, [
    ...['begin', 'START TRANSACTION', '/* x */ commit', 'end', 'abort', 'rollback to a'],
    ...['savepoint a', 'release a', "prepare transaction 'a'", '; begin', 'select 1; commit'],
  ])
  expectEffect(t, 'transaction', mariadb, [
    ...["xa start 'a'", 'set autocommit = 0', 'SET @a = 1, @@session.`autocommit` := 0'],
    ...['/*!40101 commit */', 'set statement a = 1 for begin', 'begin work'],
  ])
  expectEffect(t, 'write', mariadb, [
    ...['begin not atomic select 1; end', 'set @autocommit = 0', 'set @a = @@autocommit'],
    'if 1 then select 1; end if',
  ])
  const trigger = 'create trigger g after insert on t begin select case when 1 then 2 end; end'
  expectEffect(t, 'schema', sqlite, [trigger])
  expectEffect(t, 'transaction', sqlite, [`${trigger}; commit`])
  expectEffect(t, 'schema', postgres, [
    'create function f() returns int begin atomic select 1; end',
    'create procedure p() as $$ begin commit; end $$ language plpgsql',
  ])
})

t.test('an executable comment that only some servers run counts both ways', async (t) => {
  const commits = (sql) => classify(sql, mariadb).commitsImplicitly
  t.equal(commits('create /*!32302 temporary */ table t (a int)'), false)
  t.equal(commits('create /*!80000 temporary */ table t (a int)'), true)
  t.equal(commits('/*M!100100 drop table t */'), true)
})

t.test('a text compiles to one statement until many others push it out', async (t) => {
  const compile = (sql, params) => compileText(sql, postgres, params).statement
  const first = compile('select :a', {})
  t.equal(compile('select :a', undefined), first)
  t.equal(compile('select $1', [1]), compile('select $1', [2]))
  for (let i = 0; i < 2000; i++) compile(`select ${i}`, {})
  t.not(compile('select :a', {}), first)
})

const PIECES = [
  ...'\'"`[]()\\:$?;#@ \n',
  ...['--', '/*', '*/', '/*!', "E'", '$a$', '$a', '$1', ':a ', '::', 'with ', 'f(', '1'],
  ...['set statement for ', 'create trigger begin;', 'end;'],
]

function answers(sql, dialect, params) {
  try {
    return typeof compileText(sql, dialect, params).statement.effect === 'string'
  } catch (error) {
    return error instanceof DbError
  }
}

t.test('any text compiles or is refused with a DbError', async (t) => {
  const unit = fc.oneof(fc.constantFrom(...PIECES), fc.string({ unit: 'binary', maxLength: 2 }))
  const params = fc.constantFrom(undefined, {}, [], [1])
  const property = fc.property(fc.string({ unit }), fc.constantFrom(...DIALECTS), params, answers)
  t.equal(fc.check(property, { seed: 20_240_229, numRuns: 10_000 }).counterexample, null)
})

// At this length, work that grows with the square of the input would outlast the test's limit.
t.test('so does a very long text', async (t) => {
  for (const dialect of DIALECTS) {
    const long = (piece) => `${piece.repeat(Math.ceil(150_000 / piece.length))} x`
    t.same(
      PIECES.filter((piece) => !answers(long(piece), dialect, {})),
      [],
      dialect.name,
    )
  }
})

t.test('a change inside another statement is found', async (t) => {
  const nests = (sql, dialect = postgres) =>
    nestsChange(compileText(sql, dialect).statement, dialect)
  for (const sql of [
    'with d as (delete from t returning *) select * from d',
    'with d as materialized (update t set a = 1 returning *) table d',
    'with d as (with n as (select 1) insert into t select * from n returning *) select * from d',
    'with d as (merge into t using u on true when matched then delete returning *) select 1',
    'explain (analyze, buffers) delete from t',
  ]) {
    t.ok(nests(sql), sql)
  }
  t.ok(nests('analyze update t set a = 1', mariadb))
  for (const sql of [
    'select * from (select 1) as t for update',
    "select f(update), (replace(a, 'b', 'c')), '(delete from t' from t",
    'explain delete from t',
    'explain analyze select * from t for no key update',
  ]) {
    t.notOk(nests(sql), sql)
  }
})
