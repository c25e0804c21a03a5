import type { Engine } from '../../engines/driver.js'
import type { MigrationEngine } from './migration-engine.js'
import { mariadb, mysql } from '../../engines/mysql/schema/run/index.js'
import { postgres } from '../../engines/postgres/schema/run/index.js'
import { sqlite } from '../../engines/sqlite/schema/run/index.js'

/** How migrations run on each engine. */
export const ENGINES: Readonly<Record<Engine, MigrationEngine>> = {
  postgres,
  mysql,
  mariadb,
  sqlite,
}
