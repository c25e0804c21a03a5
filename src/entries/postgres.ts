// The entry `sqlkeel/postgres`: the exports of `sqlkeel`, with PostgreSQL alone.
import { postgres } from '../engines/postgres/index.js'
import { registerEngines } from '../engines/registry.js'

registerEngines(postgres)

export * from './parts/connector-exports.js'
