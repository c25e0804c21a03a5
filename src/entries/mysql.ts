// The entry `sqlkeel/mysql`: the exports of `sqlkeel`, with MySQL and MariaDB alone.
import { mysql } from '../engines/mysql/index.js'
import { registerEngines } from '../engines/registry.js'

registerEngines(mysql)

export * from './parts/connector-exports.js'
