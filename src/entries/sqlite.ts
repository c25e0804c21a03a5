// The entry `sqlkeel/sqlite`: the exports of `sqlkeel`, with SQLite alone.
import { sqlite } from '../engines/sqlite/index.js'
import { registerEngines } from '../engines/registry.js'

registerEngines(sqlite)

export * from './parts/connector-exports.js'
