import type { Dialect } from '../../builder/dialects/dialect.js'
import { nestsChange } from '../../sql/classify.js'
import type { Statement } from '../../builder/tree/statement.js'
import { DbError } from '../../errors.js'
import type { Scope } from '../../txn/scope.js'
import type { Router } from './runtime.js'
import type { Target } from '../../txn/target.js'

const CHANGES_ROWS = new Set(['INSERT', 'UPDATE', 'DELETE', 'REPLACE', 'MERGE'])

/** Whether a statement plainly changes rows or the schema. Others may still write. */
export function isChange(statement: Statement, dialect: Dialect): boolean {
  return isPlainChange(statement) || nestsChange(statement, dialect)
}

function isPlainChange({ effect, operation }: Statement): boolean {
  return effect === 'schema' || CHANGES_ROWS.has(operation)
}

/** The engine knows only of the outermost transaction's `readOnly`. */
function engineAllowsWrites(scope: Scope): boolean {
  let outermost = scope
  while (outermost.depth > 1 && outermost.parent) outermost = outermost.parent
  return !outermost.readOnly
}

/** Throws, before anything is sent, if a statement must not run on this target. */
export function admit(statement: Statement, target: Target, router: Router): void {
  if (statement.effect === 'read') return
  const { sql, operation } = statement
  if (statement.effect === 'transaction') {
    const message =
      `This ${operation} would start or end a transaction behind the Connector's back, so it was ` +
      'not sent. Use transaction() or begin(); a nested transaction() is a savepoint.'
    throw new DbError('BAD_QUERY', message, { sql })
  }
  const { scope } = target
  if (router.readOnly || target.readOnly) {
    const where = router.readOnly ? 'db.replica' : 'a readOnly transaction'
    const refuse = (what: string): never => {
      throw new DbError('BAD_QUERY', `${what} cannot run in ${where}, which only reads.`, { sql })
    }
    if (isPlainChange(statement)) refuse(operation)
    const { dialect } = router.runtime.primary.server
    if (scope && engineAllowsWrites(scope) && nestsChange(statement, dialect)) {
      refuse('A statement with a change inside it')
    }
  }
  if (target.depth > 0) refuseImplicitCommit(statement)
}

/** Throws for a statement that would commit the transaction around it. */
export function refuseImplicitCommit({ commitsImplicitly, operation, sql }: Statement): void {
  if (!commitsImplicitly) return
  const message =
    `On this engine ${operation} commits the open transaction, so it was not sent. Run it by ` +
    'itself, outside any transaction, batch or executeMany.'
  throw new DbError('IMPLICIT_COMMIT', message, { sql })
}
