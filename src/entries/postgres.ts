// The entry `sqlkeel/postgres`: the exports of `sqlkeel`, with PostgreSQL alone.
import * as server from '../engines/postgres/driver/index.js'
import * as pglite from '../engines/postgres/driver/pglite/index.js'
import { definePostgres } from '../engines/postgres/index.js'
import { registerEngines } from '../engines/registry.js'

registerEngines(
  definePostgres(
    async () => server,
    async () => pglite,
  ),
)

export * from './parts/connector-exports.js'
