import assert from 'node:assert/strict'
import { EventEmitter, once } from 'node:events'
import { Logger, makeWorkerUtils, run } from 'graphile-worker'
import { asPgPool } from 'sqlkeel/compat'
import { counter, open, sharesOurTransaction } from './shared.js'

const logger = new Logger(() => (level, message) => assert.notEqual(level, 'error', message))
function poolOn(db) {
  const listen = (emitter) => emitter.on('error', assert.ifError)
  return listen(asPgPool(db)).on('connect', listen)
}

const db = await open()
const utils = await makeWorkerUtils({ pgPool: poolOn(db), logger })
await utils.migrate()
const count = counter(db, 'graphile_worker.jobs')
await sharesOurTransaction(db, (to) => utils.addJob('mail', { to }), count)

// The runner keeps one connection for LISTEN. It polls too seldom to find a job without that.
const workers = await open({ pool: { max: 3 } })
const sent = []
const taskList = { mail: ({ to }) => void sent.push(to) }
const events = new EventEmitter()
const started = Promise.all([once(events, 'job:complete'), once(events, 'pool:listen:success')])
const pgPool = poolOn(workers)
const runner = await run({
  pgPool,
  logger,
  events,
  taskList,
  pollInterval: 3_600_000,
  noHandleSignals: true,
})
await started
await Promise.all([once(events, 'job:complete'), utils.addJob('mail', { to: 'later' })])
assert.deepEqual(sent, ['kept0', 'later'])
await runner.stop()
await utils.release()
await Promise.all([db.close(), workers.close()])
