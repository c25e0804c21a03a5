import fs from 'node:fs'
import os from 'node:os'
import { parseArgs } from 'node:util'
import { chosenEngines } from '../test/support/shared-servers.js'
import { drawChart } from './chart.js'
import { CONTENDERS, contendersOf } from './contenders.js'
import { startFixture } from './fixture.js'
import { GROUPS } from './jobs.js'
import { measure } from './measure.js'
import { jobTable, targetTable } from './report.js'

const JOBS = Object.values(GROUPS).flat()
const PEERS = ['postgres', 'kysely', 'drizzle-orm', 'drizzle-orm-rc', 'knex']
const DRIVERS = ['pg', 'mysql2', 'better-sqlite3']
const SMOKE_SIZE = 200

const USAGE = `Usage: npm run bench -- [JOB|GROUP|all]... [options]

  --only NAME,NAME  these contenders only
  --runs N          timed runs of each contender (default 5)
  --scale X         multiplies every size
  --smoke           one tiny run of each job: it checks the results, and its times mean nothing
  --chart FILE      also draws an SVG
  --json FILE       also saves every run's figures

With no job it runs the group "speed". MySQL's jobs need a MySQL, as the tests do.
SQLKEEL_BENCH_BASELINE may name the entry file of another build, to run beside this one.

${Object.entries(GROUPS)
  .map(([group, jobs]) => `${group}: ${jobs.map(({ name }) => name).join(' ')}`)
  .join('\n\n')}

contenders: ${Object.keys(CONTENDERS).join(' ')}`

function fail(problem) {
  console.error(`${problem}\n\n${USAGE}`)
  process.exit(2)
}

function readArguments() {
  try {
    return parseArgs({
      allowPositionals: true,
      options: {
        only: { type: 'string' },
        runs: { type: 'string', default: '5' },
        scale: { type: 'string', default: '1' },
        smoke: { type: 'boolean' },
        chart: { type: 'string' },
        json: { type: 'string' },
        help: { type: 'boolean' },
      },
    })
  } catch (error) {
    return fail(error.message)
  }
}

function jobsNamed(name) {
  if (name === 'all') return JOBS
  if (Object.hasOwn(GROUPS, name)) return GROUPS[name]
  return [JOBS.find((job) => job.name === name) ?? fail(`There is no job "${name}".`)]
}

function versionIn(folder, name) {
  const manifest = new URL(`${folder}/node_modules/${name}/package.json`, import.meta.url)
  return `${name} ${JSON.parse(fs.readFileSync(manifest, 'utf8')).version}`
}

function describeSetUp(fixtures, runs) {
  const machine = `${os.availableParallelism()} cores of ${os.cpus()[0]?.model}`
  const servers = [...fixtures.values()].map(({ version }) => version)
  const packages = [
    ...PEERS.map((name) => versionIn('.', name)),
    ...DRIVERS.map((name) => versionIn('..', name)),
  ]
  return [
    `Medians of ${runs} interleaved runs on ${machine}, Node ${process.version}.`,
    'The groups "million" and "memory" take one run each, in a new process.',
    `${servers.join(', ')}; servers on loopback, without fsync.`,
    `${packages.join(', ')}.`,
    'A ratio is the geometric mean over the rounds, with its 95% interval.',
    "Peak MB is the whole process's, and so includes a bulk job's input array.",
  ].join('\n')
}

const { values, positionals } = readArguments()
if (values.help) {
  console.log(USAGE)
  process.exit()
}
const runs = values.smoke ? 1 : Number(values.runs)
const scale = Number(values.scale)
const only = values.only?.split(',') ?? Object.keys(CONTENDERS)
const stranger = only.find((name) => !Object.hasOwn(CONTENDERS, name))
if (stranger !== undefined) fail(`There is no contender "${stranger}".`)
if (!Number.isInteger(runs) || runs < 1) fail('--runs takes a whole number from 1.')
if (!(scale > 0 && scale < Infinity)) fail('--scale takes a number above 0.')

const byDefault = values.smoke ? ['speed', 'shop', 'compat', 'network', 'memory'] : ['speed']
const chosen = new Set((positionals.length > 0 ? positionals : byDefault).flatMap(jobsNamed))
const fixtures = new Map()
const outcomes = []
try {
  for (const base of chosen) {
    const names = contendersOf(base).filter((name) => only.includes(name))
    if (names.length === 0 || !chosenEngines().includes(base.engine)) continue
    const size = values.smoke
      ? (base.perCall ?? Math.min(base.size, SMOKE_SIZE))
      : Math.ceil(base.size * scale)
    const job = { ...base, size, smoke: values.smoke }
    if (!fixtures.has(job.engine)) fixtures.set(job.engine, await startFixture(job.engine))
    const results = await measure(
      job,
      names,
      fixtures.get(job.engine),
      values.smoke ? 1 : (job.runs ?? runs),
    )
    outcomes.push({ job, results })
    console.log(values.smoke ? `ok   ${job.name}: ${names.join(' ')}` : jobTable({ job, results }))
  }
} finally {
  await Promise.all([...fixtures.values()].map((fixture) => fixture.stop()))
}

if (outcomes.length === 0) fail('None of those contenders takes part in those jobs.')
if (!values.smoke) console.log(`${targetTable(outcomes)}\n${describeSetUp(fixtures, runs)}`)
if (values.chart) fs.writeFileSync(values.chart, drawChart(outcomes))
if (values.json) {
  const saved = outcomes.map(({ job, results }) => ({ job, results: Object.fromEntries(results) }))
  fs.writeFileSync(values.json, JSON.stringify(saved))
}
