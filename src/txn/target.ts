import type { Pool } from '../pool/pool.js'
import type { Scope } from './scope.js'

/** Where a call runs: a `Pool`, which lends any of its connections, or a `Scope`, which holds one. */
export type Target = Pool | Scope
