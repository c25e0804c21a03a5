import { pathToFileURL } from 'node:url'

const ALL = ['postgres', 'mariadb', 'mysql', 'sqlite']
const entryOf = (name) => new URL(`../dist/esm/${name}.js`, import.meta.url).href
const ENTRY = entryOf('index')
const BASELINE = process.env.SQLKEEL_BENCH_BASELINE

function build(label, entry, raw) {
  return {
    label,
    module: 'sqlkeel',
    options: { entry, raw },
    engines: ALL,
    packages: [entry],
    own: true,
  }
}

/**
 * Each module in contenders/ exports `open(engine, url, options)`, which gives the methods that
 * workloads.js calls. `packages` is what an app on PostgreSQL imports. `only` and `except` name
 * workloads. An `own` one is no peer, and a `bare` one is an engine's plain driver. A `limit` is no
 * library but the most that the server can do.
 */
export const CONTENDERS = {
  sqlkeel: build('sqlkeel', ENTRY),
  'one-engine': {
    ...build('sqlkeel/postgres', entryOf('postgres')),
    only: ['import', 'firstQuery'],
  },
  raw: { ...build('sqlkeel, as raw SQL', ENTRY, true), only: ['insert'] },
  ...(BASELINE && { baseline: build('The baseline build', pathToFileURL(BASELINE).href) }),
  'postgres-js': {
    label: 'Postgres.js',
    module: 'postgres-js',
    engines: ['postgres'],
    packages: ['postgres'],
    except: ['compile'],
  },
  kysely: { label: 'Kysely', module: 'kysely', engines: ALL, packages: ['kysely', 'pg'] },
  drizzle: {
    label: 'Drizzle',
    module: 'drizzle',
    options: { root: 'drizzle-orm' },
    engines: ALL,
    packages: ['drizzle-orm', 'drizzle-orm/pg-core', 'drizzle-orm/node-postgres'],
  },
  'drizzle-rc': {
    label: 'Drizzle 1.0 RC',
    module: 'drizzle',
    options: { root: 'drizzle-orm-rc', ownClient: true },
    engines: ALL,
    packages: ['drizzle-orm-rc', 'drizzle-orm-rc/pg-core', 'drizzle-orm-rc/postgres'],
  },
  'drizzle-rc-copy': {
    label: 'Drizzle 1.0 RC, `copyMany`',
    module: 'drizzle',
    options: { root: 'drizzle-orm-rc', ownClient: true, copy: true },
    engines: ['postgres'],
    only: ['insert'],
  },
  ...Object.fromEntries(
    Object.entries({ kysely: 'Kysely', drizzle: 'Drizzle' }).map(([module, label]) => [
      `${module}-on-sqlkeel`,
      {
        label: `${label} on sqlkeel`,
        module,
        options: { root: 'drizzle-orm', onSqlkeel: true },
        // It takes part only in the jobs that name it.
        engines: [],
        own: true,
      },
    ]),
  ),
  knex: { label: 'Knex', module: 'knex', engines: ALL, packages: ['knex', 'pg'] },
  pg: {
    label: 'pg',
    module: 'pg',
    engines: ['postgres'],
    packages: ['pg'],
    except: ['compile'],
    bare: true,
  },
  mysql2: { label: 'mysql2', module: 'mysql2', engines: ['mariadb', 'mysql'], bare: true },
  'better-sqlite3': {
    label: 'better-sqlite3',
    module: 'better-sqlite3',
    engines: ['sqlite'],
    bare: true,
  },
  copy: {
    label: 'COPY of bytes encoded beforehand',
    module: 'encoded-copy',
    engines: ['postgres'],
    only: ['insert'],
    limit: true,
  },
}

/** The names of those that take part in a job. */
export function contendersOf({ engine, workload, alone, fresh, perCall, peers, contenders }) {
  if (contenders) return contenders
  if (alone) return ['sqlkeel']
  return Object.keys(CONTENDERS).filter((name) => {
    const { engines, only = [workload], except = [], limit, own } = CONTENDERS[name]
    // The limit does its encoding in the warm-up, which a fresh process does not get.
    if (limit && (fresh || perCall)) return false
    if (peers && !own && !peers.includes(name)) return false
    return engines.includes(engine) && only.includes(workload) && !except.includes(workload)
  })
}
