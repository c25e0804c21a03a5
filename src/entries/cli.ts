#!/usr/bin/env node
import { run } from '../cli/run.js'
import { existingFileUrl } from '../engines/sqlite/schema/run/access.js'
import { registerAllEngines } from './parts/all-engines.js'
import { registerAllSchemaTools } from './parts/all-schema-tools.js'

registerAllEngines()
registerAllSchemaTools()

// A reader such as `head` may leave early.
for (const stream of [process.stdout, process.stderr]) {
  stream.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code !== 'EPIPE') throw error
  })
}

// Node exits with this if a migration awaits something that can never happen.
process.exitCode = 1

void run(process.argv.slice(2), { sqlite: existingFileUrl }).then((status) => {
  // A user's module may have left a timer or a socket open.
  process.stdout.write('', () => process.stderr.write('', () => process.exit(status)))
})
