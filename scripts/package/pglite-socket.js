// PGlite behind pglite-socket dies on a COPY FROM STDIN, so sqlkeel must never send it one.
import assert from 'node:assert/strict'
import { createRequire } from 'node:module'
import path from 'node:path'
import { freePort } from '../../test/support/daemon.js'
import { ROOT } from './project.js'

/** Loads in bulk over pglite-socket, with the package that is installed in `project`. */
export async function checkPgliteSocket(project) {
  const tools = createRequire(path.join(ROOT, '.ci/tools/'))
  const { connect } = createRequire(`${project}/`)('sqlkeel/postgres')
  const pglite = await tools('@electric-sql/pglite').PGlite.create()
  const { PGLiteSocketServer } = tools('@electric-sql/pglite-socket')
  const port = await freePort()
  const server = new PGLiteSocketServer({ db: pglite, host: '127.0.0.1', port })
  await server.start()

  const db = await connect(`postgres://postgres@127.0.0.1:${port}/postgres`, { pool: { max: 1 } })
  await db.execute('create table note (id integer primary key)')
  const rows = Array.from({ length: 5000 }, (_, id) => ({ id }))
  await db.executeMany('insert into note (id) values (:id)', rows)
  await assert.rejects(db.copyFrom('copy note from stdin', ['-1\n']), { code: 'UNSUPPORTED' })
  assert.equal(await db.value('select count(*) from note'), rows.length)
  await db.close()
  await server.stop()
  await pglite.close()
  console.log('ok   a bulk load over pglite-socket')
}
