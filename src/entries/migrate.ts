// The entry `sqlkeel/migrate`: each command of the `sqlkeel` tool, as a function.
import { registerAllEngines } from './parts/all-engines.js'
import { registerAllSchemaTools } from './parts/all-schema-tools.js'

registerAllEngines()
registerAllSchemaTools()

export { baseline, type BaselineOptions } from '../migrate/commands/baseline.js'
export { check, type CheckOptions, type CheckResult, type Finding } from '../migrate/check/index.js'
export type { Tables } from '../schema/compare/declarations.js'
export { generate, type GenerateOptions, type GenerateResult } from '../migrate/generate/index.js'
export { migrate, type MigrateResult } from '../migrate/commands/migrate.js'
export type { FolderOptions, RunOptions } from '../migrate/options.js'
export { pull, type LeftOut, type PullOptions, type PullResult } from '../migrate/commands/pull.js'
export { rollback, type RollbackResult } from '../migrate/commands/rollback.js'
export type { MigrationFunction } from '../migrate/run/module-migration.js'
export type { PlannedMigration } from '../migrate/run/runner.js'
export { status, type MigrationStatus, type StatusResult } from '../migrate/commands/status.js'
export { types, type TypesOptions, type TypesResult } from '../migrate/types/index.js'
