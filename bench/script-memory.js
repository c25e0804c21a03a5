// Streams a dump with BLOBs into each engine, checks what arrived, and fails if the loading process
// ever holds 200 MB.
//
//   node bench/script-memory.js [MEGABYTES]    1,024 by default, on throwaway servers
import { execFile } from 'node:child_process'
import { createCipheriv, createHash } from 'node:crypto'
import { createReadStream, createWriteStream } from 'node:fs'
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import path from 'node:path'
import { pipeline } from 'node:stream/promises'
import { promisify } from 'node:util'
import { connect } from '../dist/esm/index.js'

const TARGET_MB = 200
const MB = 1024 * 1024
const BLOB_BYTES = 2000
const MYSQL_ESCAPES = { '\0': '\\0', '\n': '\\n', '\r': '\\r', '\x1a': '\\Z' }

/** Each engine's dump, laid out as its own tool does by default. A batch holds about a megabyte. */
const MYSQLDUMP = {
  head: 'CREATE TABLE dumped (id int PRIMARY KEY, note text, data blob);\nLOCK TABLES dumped WRITE;\n',
  batch(rows) {
    const escape = (each) => MYSQL_ESCAPES[each] ?? `\\${each}`
    const values = rows.map(({ id, note, data }) => {
      // eslint-disable-next-line no-control-regex
      const blob = data.toString('latin1').replace(/[\0\n\r\x1a\\'"]/g, escape)
      return `(${id},'${note}',_binary '${blob}')`
    })
    return `INSERT INTO dumped VALUES ${values.join()};\n`
  },
  tail: 'UNLOCK TABLES;\n',
}
const FORMATS = {
  mysql: MYSQLDUMP,
  mariadb: MYSQLDUMP,
  postgres: {
    head: 'CREATE TABLE dumped (id int PRIMARY KEY, note text, data bytea);\nCOPY dumped FROM stdin;\n',
    batch: (rows) =>
      rows.map(({ id, note, data }) => `${id}\t${note}\t\\\\x${data.toString('hex')}\n`).join(''),
    tail: '\\.\n',
  },
  sqlite: {
    head: 'BEGIN TRANSACTION;\nCREATE TABLE dumped (id integer PRIMARY KEY, note text, data blob);\n',
    batch: (rows) =>
      rows
        .map(({ id, note, data }) => `(${id},'${note}',X'${data.toString('hex')}');\n`)
        .map((row) => `INSERT INTO dumped VALUES${row}`)
        .join(''),
    tail: 'COMMIT;\n',
  },
}

/** The dump's bytes. Each row also goes into `hash`. */
function* dump({ head, batch, tail }, megabytes, hash) {
  const noise = createCipheriv('aes-128-ctr', Buffer.alloc(16), Buffer.alloc(16))
  yield head
  for (let id = 0, size = 0; size < megabytes * MB;) {
    const rows = Array.from({ length: 500 }, () => {
      const row = { id: ++id, note: `row; ${id}`, data: noise.update(Buffer.alloc(BLOB_BYTES)) }
      hash.update(row.note).update(row.data)
      return row
    })
    const bytes = Buffer.from(batch(rows), 'latin1')
    size += bytes.length
    yield bytes
  }
  yield tail
}

/** Runs in a process of its own, so that its peak is that of the load alone. */
async function load(url, file) {
  const db = await connect(url, { timeoutMs: 0 })
  const start = performance.now()
  const { statementCount, rowCount } = await db.executeScript(createReadStream(file))
  const seconds = Math.round((performance.now() - start) / 1000)
  await db.close()
  const { maxRSS, userCPUTime, systemCPUTime } = process.resourceUsage()
  const cpuSeconds = Math.round((userCPUTime + systemCPUTime) / 1e6)
  return { statementCount, rowCount, seconds, cpuSeconds, peakMb: Math.round(maxRSS / 1024) }
}

async function measure(engine, url, file, megabytes) {
  const [written, stored] = [createHash('sha256'), createHash('sha256')]
  await pipeline(dump(FORMATS[engine], megabytes, written), createWriteStream(file))
  const child = [process.argv[1], '--load', url, file]
  const figures = JSON.parse((await promisify(execFile)(process.execPath, child)).stdout)
  const db = await connect(url, { timeoutMs: 0 })
  for await (const { note, data } of db.stream('select note, data from dumped order by id')) {
    stored.update(note).update(data)
  }
  await db.close()
  const intact = stored.digest('hex') === written.digest('hex')
  if (!intact || figures.peakMb >= TARGET_MB) process.exitCode = 1
  return { engine, megabytes, ...figures, intact }
}

const [first = '1024', ...rest] = process.argv.slice(2)
if (first === '--load') {
  console.log(JSON.stringify(await load(...rest)))
} else {
  const { createDatabase } = await import('../test/support/databases.js')
  const { chosenEngines } = await import('../test/support/shared-servers.js')
  const folder = await mkdtemp(path.join(tmpdir(), 'sqlkeel-dump-'))
  const results = []
  try {
    for (const engine of chosenEngines()) {
      const { url, drop } = await createDatabase(engine)
      const file = path.join(folder, 'dump.sql')
      results.push(await measure(engine, url, file, Number(first)).finally(drop))
    }
  } finally {
    await rm(folder, { recursive: true })
  }
  console.table(results)
}
