import { col, define, sql, table } from 'sqlkeel'
import { check, generate, migrate, pull } from 'sqlkeel/migrate'
import { load, openAnother } from '../catalog/support.js'
import { eachEngine } from '../support/engines.js'
import { start } from './start-from-script.js'
import { folder } from './support.js'

const MYSQL = { only: ['mysql', 'mariadb'] }
const THEIRS = { portable: false }
const id = col.integer().primaryKey()

eachEngine(
  'routines and triggers go through pull, generate and check',
  async (t, engine) => {
    const { db } = await start(
      t,
      engine,
      `create table item (id int primary key, word varchar(20));
       create function shout(w varchar(20)) returns varchar(20) deterministic comment 'it''s loud'
         begin declare mark char(2) default '😀\\\\'; return concat(upper(w), mark); end;
       create procedure fill(in n int) insert into item values (n, 'a');
       create view loud as select shout(word) as word from item;
       create trigger z_first before insert on item for each row set new.word = concat(new.word, '1');
       create trigger a_second before insert on item for each row begin set new.word = concat(new.word, '2'); end;
       ${engine.name === 'mariadb' ? 'create sequence tickets start with 5 increment by 2' : ''}`,
    )
    const { code, leftOut } = await pull(db)
    t.same(leftOut, [])
    const module = await load(code)
    t.match(await check(db, module), { ok: true, notes: { length: 0 } })
    const empty = await openAnother(t, engine)
    const { dir } = folder(t)
    await generate(empty, module, { dir, name: 'all' })
    await migrate(empty, { dir })
    t.equal((await pull(empty)).code, code)
    await empty.execute('call fill(1)')
    t.equal(await empty.value('select word from loud'), 'A12😀\\')
    if (engine.name === 'mariadb') t.equal(Number(await empty.value('select nextval(tickets)')), 5)
  },
  MYSQL,
)

eachEngine(
  'a routine or trigger that is edited keeps its definer, grants, mode and place',
  async (t, engine) => {
    const user = `definer_${engine.database.slice(-12)}`
    await engine.query(`create user ${user}`)
    try {
      const { db, write, to, shown } = await start(
        t,
        engine,
        `create table item (word varchar(20));
         grant all on ${engine.database}.item to ${user};
         create function answer() returns int deterministic sql security invoker comment 'c' return 1;
         grant execute on function answer to ${user};
         create definer = ${user} trigger first before insert on item for each row set new.word = 'a';
         create trigger second before insert on item for each row set new.word = concat(new.word, '2')`,
      )
      const mode = await shown('trigger first')
      const item = (name) => table('item', { [name]: col.varchar(20) }, THEIRS)
      const declared = (name) => [
        item(name),
        define.function('answer', {
          returns: 'integer',
          attributes: 'deterministic',
          body: 'return 11',
        }),
        define.trigger('first', {
          table: item(name),
          on: 'before insert',
          body: `set new.${name} = 'b'`,
        }),
      ]
      t.match((await check(db, declared('word'))).differences, { length: 2 })
      await to(declared('word'))
      await db.execute("insert into item values ('x')")
      t.same(await db.one('select word, answer() as n from item'), { word: 'b2', n: 11 })
      t.match(await shown('function answer', 2), /SQL SECURITY INVOKER\s+COMMENT 'c'/)
      t.match(await shown('trigger first', 2), `DEFINER=\`${user}\``)
      t.equal(await shown('trigger first'), mode)
      t.match(JSON.stringify(await engine.query(`show grants for ${user}`)), /EXECUTE ON FUNCTION/)

      const rename = ['item.word=term']
      await t.rejects(write(declared('term'), { rename }), {
        message: /trigger item\.second names word/,
      })
      await to(declared('term'), { rename, drop: ['item.second'] })
      await to([item('term')], { drop: ['answer'] })
      await t.rejects(db.value('select answer()'), { message: /does not exist/ })
    } finally {
      await engine.query(`drop user ${user}`)
    }
  },
  MYSQL,
)

eachEngine(
  'what an engine lacks of triggers and routines is UNSUPPORTED',
  async (t, engine) => {
    const { write } = await start(t, engine)
    const item = table('item', { id })
    const trigger = (options) =>
      define.trigger('watch', { table: item, on: 'after insert', body: 'select 1', ...options })
    const isSqlite = engine.name === 'sqlite'
    for (const [object, message] of [
      [trigger({ forEach: 'statement' }), /statement triggers/],
      [trigger({ on: 'after insert or update' }), /one event/],
      [define.extension('citext'), /extension/],
      [define.policy('own', { table: item, using: sql`true` }), /polic|row security/],
      ...(isSqlite
        ? [[define.procedure('p', { body: 'select 1' }), /procedure/]]
        : [[trigger({ when: 'new.id > 0' }), /IF \.\.\. THEN/]]),
      ...(engine.name === 'mariadb' ? [] : [[define.sequence('s'), /sequence/]]),
    ]) {
      await t.rejects(write([item, object]), { code: 'UNSUPPORTED', message })
    }
  },
  { except: 'postgres' },
)

eachEngine(
  'a function is not dropped from under a view or a trigger',
  async (t, engine) => {
    const { write, to } = await start(
      t,
      engine,
      `create table item (id int primary key);
       create function answer() returns int deterministic return 42;
       create view seen as select answer() as n;
       create trigger fills before insert on item for each row set new.id = answer()`,
    )
    const tables = [table('item', { id })]
    await t.rejects(write(tables, { drop: ['answer'] }), {
      code: 'MIGRATION_REFUSED',
      message: /trigger item\.fills names answer[^]*view seen names answer/,
    })
    await to(tables, { drop: ['answer', 'seen', 'item.fills'] })
  },
  MYSQL,
)
