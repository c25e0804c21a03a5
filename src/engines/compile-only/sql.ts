import type { EngineSql } from '../engine.js'
import { oracle, sqlserver } from './dialects.js'

/** The SQL of the engines that have no driver. */
export const compileOnlySql: EngineSql = [{ dialect: sqlserver }, { dialect: oracle }]
