import { eachEngine } from '../support/engines.js'

const notes = async (db) => (await db.all('select note from log order by id')).map((r) => r.note)
const LOG = 'create table log (id integer primary key, note varchar(100));\n'

eachEngine(
  'a script is split around strings and comments, and sent as it is',
  async (t, engine) => {
    const db = await engine.open()
    const results = await db.executeScript(
      `\ufeff-- a comment; with 'a quote\r\n${LOG};;
    insert into log values (1, 'a;b'), (2, '-- :x ? $1'); /* ; */
    insert into log /* ' */ values (3, 'it''s;') -- ;
    ;
    select count(*) as n from log -- no semicolon`,
    )
    t.same(
      results.slice(1).map(({ rowCount }) => rowCount),
      [2, 1, 1],
    )
    t.same(results[3].rows, [{ n: 3 }])
    t.same(await notes(db), ['a;b', '-- :x ? $1', "it's;"])
    t.same(await db.executeScript(' -- nothing\n'), [])

    const insert = (id) => `insert into log values (${id}, '${id}');\n`
    await t.rejects(db.executeScript(`${insert(4)}\n-- again\n${insert(4)}${insert(5)}`), {
      code: 'UNIQUE_VIOLATION',
      line: 4,
      message: /^Line 4: /,
    })
    for (const [rest, message] of [
      ["select 'a;", /quote/],
      ['/* select 1;', /comment/],
      ['\\connect other', /\\connect .*shell/],
      ['select \0', /NUL/],
      ['create trigger a after insert on log for each row begin select 1;', /no END/],
    ]) {
      await t.rejects(db.executeScript(insert(5) + rest), { code: 'BAD_QUERY', line: 2, message })
    }
    await t.rejects(db.executeScript(['select 1']), { code: 'BAD_QUERY' })
    await t.rejects(db.replica.executeScript(insert(5)), { code: 'BAD_QUERY' })
    t.same(
      (await notes(db)).slice(3),
      ['4'],
      'it stops at a failure, and a bad script never starts',
    )
  },
)

eachEngine("a script's transactions are whole or gone", async (t, engine) => {
  const db = await engine.open({ pool: { max: 1 } })
  const insert = (id) => `insert into log values (${id}, '${id}');\n`
  await db.executeScript(`${LOG}begin;${insert(1)}commit; begin;${insert(2)}rollback;`)
  await t.rejects(db.executeScript(`begin;${insert(3)}${insert(1)}commit;`), {
    code: 'UNIQUE_VIOLATION',
  })
  await t.rejects(db.executeScript(`\nbegin;${insert(4)}`), { line: 2, message: /no COMMIT/ })
  await t.rejects(
    db.transaction(async (tx) => {
      await tx.executeScript(insert(5))
      await t.rejects(db.executeScript(`${insert(6)}commit`), { code: 'BAD_QUERY', line: 2 })
      t.same(await notes(tx), ['1', '5'])
      throw new Error('undo')
    }),
    /undo/,
  )
  t.same(await notes(db), ['1'])
})

eachEngine(
  'function bodies, rules and the commands in a dump',
  async (t, engine) => {
    const db = await engine.open()
    await db.executeScript(`\\restrict abc'123
      ${LOG}
      create function quoted(int) returns text language plpgsql as $body$
        begin perform 1; return $$a;$$ || $1; end;
      $body$;
      create function standard(begin int) returns text language sql begin atomic
        select 1;
        select case when $1 > 0 then E'b\\';' else 'no' end;
      end;
      create procedure nothing() language sql begin atomic end;
      create view entry as select 0 as id;
      create rule twice as on insert to entry do instead (
        insert into log values (new.id, quoted(1)); insert into log values (new.id + 1, standard(1))
      );
      /* nested /* ; */ ; */
      insert into entry values (1);
      copy log (id, note) from stdin;\n3\tit's; /*\n\\.\n
      \\unrestrict abc'123`)
    t.same(await notes(db), ['a;1', "b';", "it's; /*"])
  },
  { only: 'postgres' },
)

eachEngine(
  'routines, with and without DELIMITER',
  async (t, engine) => {
    const db = await engine.open({ pool: { max: 1 } })
    await db.executeScript(`/*M!999999\\- enable the sandbox mode */
      /*!40101 SET @first = 1 */; # a comment;
      ${LOG}
      create table span (begin int, end int);
      create procedure fill(n int) outer_block: begin
        declare continue handler for sqlexception begin end;
        declare continue handler for not found begin set @a = 1; end;
        select begin, end into @b, @c from span where begin > 0;
        again: loop
          if n = 0 then leave again; else begin set n = n - 1; end; end if;
          case n when 0 then set @d = case when n then 1 end; else set @d = 2; end case;
          repeat insert into log values (n, 'it\\'s;'); until true end repeat;
        end loop again;
      end outer_block;
      create trigger bare before insert on span for each row
        if new.begin is null then set new.begin = case when 1 then if(1, 7, 0) end; end if;
      create trigger plain before update on span for each row set new.end = if(1, 2, 3);
      DELIMITER $$
      drop procedure if exists other; create procedure other() begin
        insert into log values (5, '$$');
      END$$
      delimiter ;;
      /*!50003 CREATE*/ /*!50003 TRIGGER dumped after insert on span for each row begin
        insert into log values (6, new.begin);
      end */;;
      DELIMITER ;
      call fill(@first); call other();
      set autocommit = 0; insert into span values (null, 1); commit;`)
    t.same(await notes(db), ["it's;", '$$', '7'])
    t.same(await db.one('select @first as first, @@autocommit as commits'), {
      first: null,
      commits: 1,
    })
  },
  { only: ['mysql', 'mariadb'] },
)

eachEngine(
  'triggers, in memory too',
  async (t, engine) => {
    const db = await engine.open({}, 'sqlite::memory:')
    await db.executeScript(`pragma foreign_keys = off; begin transaction;
      ${LOG} create table [a;b] (begin, end);
      create temp table unused (a);
      create trigger copy after insert on [a;b] when new.begin > 0 begin
        insert into log values (1, case when new.end then 'a;' end);
        insert into log select 2, end from [a;b];
      end;
      insert into [a;b] values (1, 2); commit;`)
    await t.rejects(db.executeScript('begin; delete from log; nonsense'), { code: 'QUERY_FAILED' })
    t.same(await notes(db), ['a;', '2'])
    t.equal(await db.value('pragma foreign_keys'), 1)
  },
  { only: 'sqlite' },
)
