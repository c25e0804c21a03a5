// The entry `sqlkeel`, with every engine. A driver is loaded when a URL asks for it.
import { registerAllEngines } from './parts/all-engines.js'

registerAllEngines()

export * from './parts/connector-exports.js'
