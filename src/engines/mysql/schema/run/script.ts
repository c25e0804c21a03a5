// What the text of a MySQL script tells the runner.
import type { Guarded } from '../../../../migrate/run/guarded.js'
import type { MigrationEngine } from '../../../../migrate/run/migration-engine.js'
import type { StatementText } from '../../../../migrate/run/statement-text.js'

const SETTING =
  /^(SET (?!(GLOBAL|PERSIST|PERSIST_ONLY|PASSWORD|DEFAULT|STATEMENT|@ @ (GLOBAL|PERSIST)) )|(USE|PREPARE|DEALLOCATE|DROP PREPARE) )/
const COMPOUND = /^(CALL|BEGIN NOT ATOMIC|IF|CASE|LOOP|WHILE|REPEAT|FOR) /
const LOCKS_TABLES = /^(UN)?LOCK (TABLES?|INSTANCE) /
const UNLOCK = 'UNLOCK TABLES'
/** What `generate` and `ddl` put under a table lock: any of the first, and then one of the second. */
const PREPARES_CHANGE = /^(SET (SQL_WARNINGS|@ \w+ =)|PREPARE|DROP TRIGGER) /
const CHANGES_TABLE = /^(ALTER TABLE|EXECUTE|SET STATEMENT|CREATE (DEFINER = .*?)?TRIGGER) /
/** As phpMyAdmin and MariaDB's dumps write it. The latter save the old value first. */
const SETS_AUTOCOMMIT =
  /^SET (?:@ OLD_AUTOCOMMIT = @ @ AUTOCOMMIT , )?(?:SESSION |@ @ (?:SESSION \. )?)?AUTOCOMMIT = (?:(0|OFF)|1|ON|@ OLD_AUTOCOMMIT) $/
/** What a dump has between LOCK TABLES and UNLOCK TABLES. */
const LOADS_ROWS = /^((INSERT|REPLACE) |ALTER TABLE \S.* (DIS|EN)ABLE KEYS $|(BEGIN|COMMIT) $)/
const READS_TABLES = /^(INSERT|REPLACE) .*\bSELECT /
const SETS_VARIABLE = /@([\w$]+)\s*:?=|\binto\s+((?:@[\w$]+\s*,?\s*)+)/gi

/**
 * The history cannot be written under LOCK TABLES. So a lock around tests of the rows and one change
 * of a table becomes a single step, and the lock with which a dump only speeds up its inserts is left out.
 */
function adapt<T extends StatementText>(written: readonly T[]): Guarded<T>[] {
  const statements = written.map(asTransactionBound)
  const starts = (at: number, words: string): boolean =>
    statements[at]?.head.startsWith(`${words} `) === true
  const loadsRows = (at: number): boolean => {
    const head = statements[at]?.head ?? ''
    return LOADS_ROWS.test(head) && !READS_TABLES.test(head)
  }
  const adapted: Guarded<T>[] = []
  for (let at = 0; at < statements.length; at++) {
    let change = at + 1
    let loaded = at + 1
    if (starts(at, 'LOCK TABLES')) {
      while (PREPARES_CHANGE.test(statements[change]?.head ?? '')) change++
      while (loadsRows(loaded)) loaded++
      if (CHANGES_TABLE.test(statements[change]?.head ?? '') && starts(change + 1, UNLOCK)) {
        const guard = { before: statements.slice(at, change), after: UNLOCK }
        adapted.push({ ...(statements[change] as T), guard })
        at = change + 1
        continue
      }
      if (starts(loaded, UNLOCK) && statements[at]?.head.endsWith('` WRITE ')) {
        for (const load of statements.slice(at + 1, loaded)) adapted.push(load as Guarded<T>)
        at = loaded
        continue
      }
    }
    adapted.push(statements[at] as Guarded<T>)
  }
  return adapted
}

/** To turn autocommit off starts a transaction, and to turn it on commits that. */
function asTransactionBound<T extends StatementText>(statement: T): T {
  const match = SETS_AUTOCOMMIT.exec(statement.head)
  if (!match) return statement
  const sql = match[1] ? 'BEGIN' : 'COMMIT'
  return { ...statement, sql, head: `${sql} ` }
}

function variablesSetBy({ sql, operation }: StatementText): string[] {
  if (!['SET', 'SELECT', 'DO'].includes(operation)) return []
  return [...sql.matchAll(SETS_VARIABLE)]
    .flatMap(([, one, several]) => one ?? several?.match(/[\w$]+/g) ?? [])
    .map((name) => `@${name.toLowerCase()}`)
}

/** The part of the contract that needs no connection. */
export const scriptRules = {
  groupsStatements: false,
  adapt,
  variablesSetBy,

  objectionTo: ({ head }) =>
    LOCKS_TABLES.test(head)
      ? 'The runner writes its history between the statements, so a migration takes no table ' +
        "lock but one around a single ALTER TABLE or a dump's inserts. Remove this."
      : undefined,

  kindOf({ head, operation, commitsImplicitly }) {
    if (COMPOUND.test(head)) return 'compound'
    // What was prepared may be a schema change.
    if (commitsImplicitly || operation === 'EXECUTE') return 'alone'
    return SETTING.test(head) ? 'setting' : 'transactional'
  },

  readsPrevious: ({ sql }) => /\b(row_count|found_rows)\s*\(/i.test(sql),

  isComputed(statement) {
    const { operation, sql, head } = statement
    if (operation === 'DEALLOCATE' || /^(DROP PREPARE|PREPARE \S+ FROM @) /.test(head)) return true
    if (operation !== 'SET' || !sql.includes('(')) return false
    return /\bselect\b/i.test(sql) || variablesSetBy(statement).length > 0
  },
} satisfies Partial<MigrationEngine>
