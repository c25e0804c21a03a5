import { createHash } from 'node:crypto'
import fs from 'node:fs'
import { connect } from 'sqlkeel'
import { baseline, check, generate, migrate, rollback, status } from 'sqlkeel/migrate'
import { eachEngine } from '../support/engines.js'
import { folder, hasTable, log, LOG, logged } from './support.js'

const SQLITE = { only: 'sqlite' }
const refused = (message) => ({ code: 'MIGRATION_REFUSED', message })
const unlog = (n) => `delete from log where n = ${n};\n`

eachEngine('the down half of a file is its rollback', async (t, engine) => {
  const db = await engine.open()
  const markers = [
    ['-- migrate:up', '-- migrate:down transaction:false'],
    ['-- +goose Up\n-- +goose StatementBegin', '-- +goose StatementEnd\n\n--+goose down'],
    ['-- +migrate Up notransaction', '-- +migrate\u00a0Down'],
    ['-- Up Migration', '-- Down Migration, which undoes it'],
    ['', '  --- Down migration ---'],
    ['-- -----\n-- Up\n-- -----', '-- -----\n-- Down\n-- -----'],
    ['', '---- create above / drop below ----'],
    ['# --- !Ups', '# --- !Downs'],
  ]
  const { dir, write } = folder(t, { '0.sql': LOG })
  for (const [n, [up, down]] of markers.entries()) {
    const text = `${up}\n${log(n).replace(';', '')}${down}\n${unlog(n)}`
    write(`${n + 1}.sql`, n % 2 ? text : text.replaceAll('\n', '\r\n'))
  }
  write('9.sql', `-- migrate:down\n${unlog(8)}-- migrate:up\n${log(8)}`)
  await migrate(db, { dir })
  for (let count = 9; count > 0; count--) {
    t.same(await logged(db), [...Array(count).keys()])
    await rollback(db, { dir })
  }
  t.same(await logged(db), [])
})

eachEngine(
  'what only looks like a marker is none, and what is unclear is refused',
  async (t, engine) => {
    const db = await engine.open()
    const note = 'a\n-- migrate:down\n--> statement-breakpoint'
    const { dir, write } = folder(t, {
      '1.sql': `${LOG}insert into log values (1, '${note}');
        -- Down migration is not possible
        ${log(2)}-- down\n${log(3)}`,
    })
    for (const [text, message] of [
      ['-- migrate:up\n-- migrate:down\n-- migrate:up\n', /2\.sql:3: .*one up half/],
      ['-- +goose Up\n-- +goose ENVSUB ON\n', /2\.sql:2: .*environment variables/],
    ]) {
      write('2.sql', text)
      await t.rejects(migrate(db, { dir }), refused(message))
    }
    t.notOk(await hasTable(db, 'log'))
    write('2.sql', `-- migrate:up\n${log(4)}-- migrate:down\n\nnonsense`)
    await migrate(db, { dir })
    t.same(await logged(db), [1, 2, 3, 4])
    t.equal(await db.value('select note from log where n = 1'), note)
    await t.rejects(rollback(db, { dir }), { line: 5 })

    write('3.sql', `-- +goose NO TRANSACTION\n-- +goose Up\n${log(5)}nonsense`)
    await t.rejects(migrate(db, { dir }), { line: 4 })
    t.same(await logged(db), [1, 2, 3, 4, 5], 'its statements share no transaction')
  },
  SQLITE,
)

eachEngine(
  "Flyway's versions, undo files and repeatable files",
  async (t, engine) => {
    const db = await engine.open()
    const view = (n) => `drop view if exists latest; create view latest as select ${n} as n;`
    const { dir, write, remove } = folder(t, {
      'V1__start.sql': LOG,
      'V1_1__more.sql': log(1),
      'V1.10__most.sql': log(2),
      'V2__two.sql': log(3),
      'V10__ten.sql': log(10),
      'U10__ten.sql': unlog(10),
      'R__view.sql': view(1),
    })
    for (const [name, text, message] of [
      ['afterMigrate.sql', log(0), /callback/],
      ['B2__all.sql', LOG, /Flyway baseline/],
      ['V2.0__again.sql', log(0), /same version/],
      ['U7__lost.sql', 'drop table log', /its migration is missing/],
      ['V3__env.sql', "-- ${fine}\nselect '${owner}'", /V3__env.sql:2: .*\$\{owner\}/],
      ['later/V11__deep.sql', log(0), /would never run/],
    ]) {
      write(name, text)
      await t.rejects(migrate(db, { dir }), refused(message))
      remove(name.split('/')[0])
    }
    const order = ['V1__start', 'V1_1__more', 'V1.10__most', 'V2__two', 'V10__ten', 'R__view']
    t.same(await migrate(db, { dir }), { applied: order, notes: [] })

    write('R__view.sql', view(2))
    const scratch = await connect('sqlite::memory:')
    t.teardown(() => scratch.close())
    t.same((await check(db, [], { dir, scratch })).drift, [], 'an edited R__ file is no drift')
    write('V11__next.sql', log(11))
    write('V11__next.undo.sql', unlog(11))
    t.same(await migrate(db, { dir }), { applied: ['V11__next', 'R__view'], notes: [] })
    t.equal(await db.value('select n from latest'), 2)
    t.ok((await status(db, { dir })).ok)
    t.same(await rollback(db, { dir }), { undone: 'V11__next' })
    t.same(await rollback(db, { dir }), { undone: 'V10__ten' })
    t.same(await logged(db), [1, 2, 3])
    await generate(undefined, [], { dir, name: 'ours', empty: true })
    t.match((await migrate(db, { dir })).applied, ['V10__ten', 'V11__next', /^V\d{14}__ours$/])
  },
  SQLITE,
)

eachEngine(
  "Prisma's and Diesel's folder for each migration",
  async (t, engine) => {
    const db = await engine.open()
    const { dir, write } = folder(t, {
      'migration_lock.toml': 'provider = "sqlite"',
      '0_init/migration.sql': LOG,
      '20170101000000_old/up.sql': log(1),
      '2019-05-06-070809_new/up.sql': log(2),
      '2019-05-06-070809_new/down.sql': unlog(2),
      '20180101000000_ours.sql': log(3),
    })
    write('3_empty/notes.txt', '')
    await t.rejects(migrate(db, { dir }), refused(/3_empty would never run/))
    write('3_empty/migration.sql', '')
    await db.executeScript(LOG)
    await baseline(db, { dir, to: '0_init' })
    t.same((await migrate(db, { dir })).applied, [
      '20170101000000_old',
      '20180101000000_ours',
      '2019-05-06-070809_new',
      '3_empty',
    ])
    write('3_empty/down.sql', 'select 1')
    await rollback(db, { dir })
    await rollback(db, { dir })
    t.same(await logged(db), [1, 3])
  },
  SQLITE,
)

eachEngine("Drizzle's journal says what runs, and in what order", async (t, engine) => {
  const db = await engine.open()
  const journal = (...tags) => JSON.stringify({ entries: tags.map((tag, idx) => ({ idx, tag })) })
  const { dir, write } = folder(t, {
    '0001_start.sql': `${LOG.trim()}--> statement-breakpoint\n${log(1)}--> statement-breakpoint\n`,
    '0000_merged.sql': log(2),
    '0002_abandoned.sql': 'drop table log',
    'relations.ts': 'export {}',
  })
  for (const [text, message] of [
    [journal('0001_start', '0003_lost'), /0003_lost.*missing/],
    ['<<<<<<< HEAD', /Cannot read Drizzle's journal/],
    ['{}', /list of entries/],
  ]) {
    write('meta/_journal.json', text)
    await t.rejects(migrate(db, { dir }), refused(message))
  }
  write('meta/_journal.json', journal('0001_start', '0000_merged'))
  const { path } = await generate(undefined, [], { dir, name: 'ours', empty: true })
  fs.appendFileSync(path, log(3))
  const { applied, notes } = await migrate(db, { dir })
  t.match(applied, ['0001_start', '0000_merged', /_ours$/])
  t.match(notes, [/0002_abandoned.sql does not run/, /relations.ts does not run/])
  t.same(await logged(db), [1, 2, 3])
  t.match(await status(db, { dir }), { ok: true, notes })
})

eachEngine(
  'a history that holds whole files, undo files and the old order stays valid',
  async (t, engine) => {
    const db = await engine.open()
    const files = {
      R__view: 'select 1;',
      U2__two: 'select 2;',
      V10__ten: "select '${ten}';",
      V1__start: `-- migrate:up\n${LOG}-- migrate:down\nselect 1;`,
      'V1__start.undo': 'select 3;',
      V2__two: log(2).trim(),
    }
    const { dir, write } = folder(t)
    await db.executeScript(LOG)
    write('V2__two.sql', '')
    await baseline(db, { dir })
    await db.execute('delete from sqlkeel_migrations')
    for (const [at, [name, text]] of Object.entries(files).entries()) {
      write(`${name}.sql`, text)
      await db.execute(
        `insert into sqlkeel_migrations values
          (:name, 1, :ordinal, :sum, 'applied', '2026-01-02T03:04:05.678Z', 0, '', null, null)`,
        { name, ordinal: at + 1, sum: createHash('sha256').update(text).digest('hex') },
      )
    }
    t.match(await status(db, { dir }), { ok: true, migrations: { length: 6 } })
    write('V11__next.sql', log(11))
    t.same(await migrate(db, { dir }), { applied: ['V11__next'], notes: [] })
  },
  SQLITE,
)

eachEngine(
  "a dump that holds the history's table is refused before it starts",
  async (t, engine) => {
    const db = await engine.open()
    const { dir, write } = folder(t)
    for (const statement of [
      'DROP TABLE IF EXISTS "sqlkeel_migrations"',
      'CREATE TABLE public.sqlkeel_migrations (name text)',
    ]) {
      write('1.sql', `${LOG}${statement};`)
      await t.rejects(migrate(db, { dir }), refused(/1\.sql:2: .*replace sqlkeel_migrations/))
    }
    t.notOk(await hasTable(db, 'log'))
  },
)

eachEngine(
  "mysqldump's and phpMyAdmin's output runs",
  async (t, engine) => {
    const db = await engine.open()
    const { dir } = folder(t, {
      '1.sql': `/*!40014 SET @OLD_FOREIGN_KEY_CHECKS=@@FOREIGN_KEY_CHECKS, FOREIGN_KEY_CHECKS=0 */;
        ${LOG}LOCK TABLES \`log\` WRITE;
        /*!40000 ALTER TABLE \`log\` DISABLE KEYS */;
        SET @OLD_AUTOCOMMIT=@@AUTOCOMMIT, @@AUTOCOMMIT=0;
        INSERT INTO \`log\` VALUES (1,'select'),(2,NULL);
        /*!40000 ALTER TABLE \`log\` ENABLE KEYS */;
        UNLOCK TABLES;
        COMMIT;
        SET AUTOCOMMIT=@OLD_AUTOCOMMIT;`,
      '2.sql': `SET SQL_MODE = "NO_AUTO_VALUE_ON_ZERO"; SET AUTOCOMMIT = 0; START TRANSACTION;
        create table other (a int); ${log(3)} alter table other add primary key (a); COMMIT;`,
      '3.sql': `set autocommit = 0; ${log(4)} nonsense; commit;`,
    })
    await t.rejects(migrate(db, { dir }), { message: /3\.sql:2/ })
    t.same(await logged(db), [1, 2, 3])
  },
  { only: ['mysql', 'mariadb'] },
)

eachEngine(
  "the output of SQLite's .schema runs, and a virtual table of .dump is refused",
  async (t, engine) => {
    const db = await engine.open()
    const { dir, write } = folder(t, {
      '1.sql': `CREATE TABLE log (n integer primary key autoincrement);
        CREATE TABLE sqlite_sequence(name,seq);
        CREATE VIRTUAL TABLE doc using fts5(body) /* doc(body) */;
        CREATE TABLE IF NOT EXISTS 'doc_data'(id INTEGER PRIMARY KEY, block BLOB);
        CREATE TABLE 'doc_config'(k PRIMARY KEY, v) WITHOUT ROWID;
        CREATE TABLE doc_stat (n integer);
        CREATE TABLE sqlite_stat1(tbl,idx,stat);`,
      '2.sql': `PRAGMA writable_schema=ON;
        INSERT INTO sqlite_schema(type,name,tbl_name,rootpage,sql)VALUES('table','f','f',0,'');`,
    })
    await t.rejects(migrate(db, { dir }), refused(/2\.sql:2: .*\.schema instead/))
    t.notOk(await hasTable(db, 'log'))
    write('2.sql', "insert into doc values ('two words')")
    await migrate(db, { dir })
    t.equal(await db.value("select count(*) from doc where doc match 'words'"), 1)
    t.ok(await hasTable(db, 'doc_stat'))
  },
  SQLITE,
)
