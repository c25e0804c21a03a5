import fc from 'fast-check'
import { execFile } from 'node:child_process'
import { createReadStream } from 'node:fs'
import { Readable } from 'node:stream'
import { promisify } from 'node:util'
import { eachEngine } from '../support/engines.js'
import { failure, firstColumn } from '../support/fixtures.js'

const MYSQL = { only: ['mysql', 'mariadb'] }
const LOG = 'create table log (id integer primary key, note varchar(100));\n'
const insert = (id, note = id) => `insert into log values (${id}, '${note}');\n`
const notes = (db) => firstColumn(db, 'select note from log order by id')

/** `whole`, a string or bytes, in pieces of `size`. */
async function* cut(whole, size) {
  for (let at = 0; at < whole.length; at += size) yield whole.slice(at, at + size)
}

const OWN_SYNTAX = {
  postgres: [
    `\\restrict a'b\ncopy log from stdin; -- rows\n2\ta;😀\r\n\\.\r\ncopy log from stdin;\n\\.\n
    -- ended by a lone return\rinsert into log select 3, E'a\\';'\n  'b\\';' || $x$;$x$;`,
    ['a;😀', "a';b';;"],
  ],
  mysql: [
    `/*M!999999\\- enable the sandbox mode */\n------- it's a banner;\ncreate table span (n int);
    create trigger one before insert on span for each row set new.n = 1;
    create trigger two before insert on span for each row follows one
      if new.n = 1 then insert into log values (2, 'a;'); end if;
    DELIMITER ;;\n/*!50003 CREATE*/ /*!50003 PROCEDURE p() begin insert into span values (0); end */;;
    DELIMITER //\ncall p()// insert into log values (3, '//')//\nDELIMITER ;\n`,
    ['a;', '//'],
  ],
  sqlite: [
    `create table return (n);
    create trigger one after insert on return begin ${insert(2, 'a;')} end; insert into return values (1)`,
    ['a;'],
  ],
}

eachEngine(
  'a script runs alike as text, as bytes and as a stream cut anywhere',
  async (t, engine) => {
    const db = await engine.open()
    const [own, more] = OWN_SYNTAX[engine.name] ?? OWN_SYNTAX.mysql
    const drops = ['table if exists log', 'table if exists span']
    if (engine.name === 'sqlite') drops.push('table if exists return')
    if (MYSQL.only.includes(engine.name)) drops.push('procedure if exists p')
    const text = `\ufeff${drops.map((what) => `drop ${what};`).join('')}${LOG}${insert(1, 'é€😀;')}${own}`
    const bytes = Buffer.from(text)
    const results = await db.executeScript(text)
    const totals = {
      statementCount: results.length,
      rowCount: results.reduce((sum, { rowCount }) => sum + rowCount, 0),
    }
    t.strictSame(await notes(db), ['é€😀;', ...more])
    t.equal((await db.executeScript(new Uint8Array(bytes))).length, results.length)
    for (const stream of [
      cut(bytes, 1),
      cut(text, 1),
      Readable.toWeb(Readable.from(cut(bytes, 7))),
    ]) {
      t.strictSame(await db.executeScript(stream), totals)
      t.strictSame(await notes(db), ['é€😀;', ...more])
    }
  },
)

eachEngine('a stream runs as it is read, and is closed when it fails', async (t, engine) => {
  const db = await engine.open({ pool: { max: 1 } })
  await db.executeScript(LOG)
  await t.rejects(db.executeScript(cut(`${insert(1)}\nselect 'open`, 5)), {
    code: 'BAD_QUERY',
    line: 3,
  })
  const clashing = Readable.from([insert(2), insert(2), insert(3)])
  await t.rejects(db.executeScript(clashing), { code: 'UNIQUE_VIOLATION', line: 2 })
  t.ok(clashing.destroyed)
  const silent = new Readable({ read() {} })
  silent.push(`begin;${insert(4)}`)
  await t.rejects(db.executeScript(silent, { timeoutMs: 100 }), { code: 'TIMEOUT' })
  t.ok(silent.destroyed)
  await t.rejects(db.executeScript(createReadStream(`${t.testdir()}/missing.sql`)), {
    code: 'ENOENT',
  })
  await t.rejects(db.executeScript(Readable.from([{}])), { code: 'BAD_QUERY' })
  await db.transaction(async (tx) => {
    await tx.executeScript(cut(insert(5), 3))
    await t.rejects(tx.executeScript(cut(`${insert(6)}commit;`, 3)), { code: 'BAD_QUERY', line: 2 })
  })
  t.strictSame(await notes(db), ['1', '2', '5'])
})

eachEngine('a script may select two columns of one name', async (t, engine) => {
  const db = await engine.open()
  const [{ rows }] = await db.executeScript('select 1 as n, 2 as n, 3 as n')
  t.strictSame(rows, [{ n: 1, 'n:2': 2, 'n:3': 3 }])
})

eachEngine(
  'bytes that are not UTF-8 are refused where no string can hold them',
  async (t, engine) => {
    const db = await engine.open()
    const error = await failure(db.executeScript(Buffer.from(LOG + insert(1, 'é'), 'latin1')))
    t.match(error, { code: 'BAD_QUERY', line: 2, message: /UTF-8/ })
  },
  { except: MYSQL.only },
)

eachEngine(
  'a file in a form that the engine cannot read is refused, with the cure',
  async (t, engine) => {
    const db = await engine.open()
    const text = `-- the log\n${LOG}${insert(1)}-- the end; really\n`
    await t.rejects(db.executeScript(Buffer.from(`\ufeff${text}`, 'utf16le')), {
      code: 'BAD_QUERY',
      message: /UTF-16/,
    })
    const withReturns = text.replaceAll('\n', '\r')
    if (engine.name === 'postgres') {
      await db.executeScript(withReturns)
    } else {
      for (const script of [withReturns, cut(withReturns, 5)]) {
        await t.rejects(db.executeScript(script), { code: 'BAD_QUERY', message: /LF or CRLF/ })
      }
      await db.executeScript(text.replaceAll('\n', '\r\n'))
    }
    t.strictSame(await notes(db), ['1'])
  },
)

/** Bytes as mysqldump writes them. */
function blobLiteral(bytes) {
  const escapes = { '\0': '\\0', '\n': '\\n', '\r': '\\r', '\x1a': '\\Z' }
  const text = Buffer.from(bytes).toString('latin1')
  // eslint-disable-next-line no-control-regex
  return `'${text.replace(/[\0\n\r\x1a\\'"]/g, (each) => escapes[each] ?? `\\${each}`)}'`
}

eachEngine(
  "a dump's BLOBs arrive intact",
  async (t, engine) => {
    // Every byte, then surrogates, overlong and cut forms, and a lead byte before a quote.
    const edges = ['eda080edb280', 'c080e08080', 'f4908080', 'f09f98', 'e227', 'efbfbd', 'f09f9880']
    const blobs = [
      Buffer.from(Array.from({ length: 256 }, (_, byte) => byte)),
      ...edges.map((hex) => Buffer.from(hex, 'hex')),
      ...fc.sample(fc.uint8Array({ minLength: 100 }), { seed: 7, numRuns: 50 }).map(Buffer.from),
    ]
    const rows = blobs.map((blob, id) => `(${id},${id % 2 ? '_binary ' : ''}${blobLiteral(blob)})`)
    const dump = Buffer.from(
      `/*!40101 SET NAMES utf8mb4 */;\nDROP TABLE IF EXISTS b;\nCREATE TABLE b (id int, data blob);
      LOCK TABLES b WRITE;\nINSERT INTO b VALUES ${rows.join()};\nUNLOCK TABLES;\n`,
      'latin1',
    )
    const warnings = []
    const db = await engine.open({ onWarning: ({ message }) => warnings.push(message) })
    for (const script of [dump, cut(dump, 3)]) {
      await db.executeScript(script)
      t.strictSame(await firstColumn(db, 'select data from b order by id'), blobs)
    }
    t.strictSame(warnings, [])
    await db.executeScript(dump.toString())
    t.match(warnings, [/Give executeScript the bytes/])
    const compressed = await engine.open({}, `${engine.url}?compress=true`)
    await t.rejects(compressed.executeScript(dump), { code: 'UNSUPPORTED', message: /--hex-blob/ })
  },
  MYSQL,
)

eachEngine(
  "a procedure in a script's own transaction may commit and go on",
  async (t, engine) => {
    const db = await engine.open({ pool: { max: 1 } })
    await db.transaction((tx) => tx.execute('do 0'))
    await db.executeScript(`${LOG} create procedure p() begin commit; start transaction; ${insert(2)} end;
      begin; ${insert(1)} call p(); ${insert(3)} commit`)
    t.strictSame(await notes(db), ['1', '2', '3'])
  },
  MYSQL,
)

eachEngine('one huge INSERT loads in a small heap', async (t, engine) => {
  const megabytes = Number(process.env.SQLKEEL_TEST_INSERT_MB ?? 2)
  const count = megabytes * 100_000
  // The heap has room for the text, but not for its tokens.
  const program = `import { connect } from 'sqlkeel'
    const db = await connect(process.argv[1], { timeoutMs: 0 })
    const rows = Array(${count}).fill("(1,2,';')").join()
    const [, { rowCount }] = await db.executeScript(
      'create table wide (a int, b int, c char(1)); insert into wide values ' + rows)
    console.log(rowCount)
    await db.close()`
  const heap = `--max-old-space-size=${32 + 8 * megabytes}`
  const { stdout } = await promisify(execFile)(
    process.execPath,
    [heap, '--input-type=module', '--eval', program, engine.url],
    { env: { ...process.env, NODE_OPTIONS: '' } },
  )
  t.equal(Number(stdout), count)
})
