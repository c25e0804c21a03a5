import type { ReferenceAction } from '../../builder/tree/column-spec.js'
import type {
  CheckDescription,
  ConstraintDescription,
  ForeignKeyDescription,
  Part,
} from '../model/description.js'
import { describeConstraints, partsOf } from '../model/parts.js'
import type { Constraints } from '../model/declaration.js'
import type { QualifiedName, Script } from './script.js'

// Every constraint is written here, from its description, whether `ddl` or `generate` asks for it.

/** `CONSTRAINT name `, or nothing. The engine then picks a name that is free, even after a rename. */
export function constraintName(script: Script, name: string | undefined): string {
  return name === undefined ? '' : `CONSTRAINT ${script.name(name)} `
}

function timing({ deferred, deferrable }: ConstraintDescription): string {
  if (deferred) return ' DEFERRABLE INITIALLY DEFERRED'
  return deferrable ? ' DEFERRABLE' : ''
}

function list(script: Script, names: readonly string[]): string {
  return script.names(names.map((name) => ({ name })))
}

/** Refuses `nullsNotDistinct` where the engine lacks it. */
export function checkNullsNotDistinct(script: Script, wanted: boolean | undefined): void {
  if (wanted && !script.engine.can.has('nullsNotDistinct')) {
    throw script.unsupported('nullsNotDistinct', 'make the columns notNull(), with a default')
  }
}

function keyClause(
  script: Script,
  kind: string,
  columns: readonly string[],
  key: ConstraintDescription & { readonly include?: readonly string[] | undefined },
): string {
  const { can } = script.engine
  if (timing(key) && !can.has('deferredUniques')) {
    throw script.unsupported(
      'deferrable unique keys',
      'order the changes so that no two rows clash',
    )
  }
  const include =
    key.include?.length && can.has('includedColumns') ? ` INCLUDE ${list(script, key.include)}` : ''
  return `${constraintName(script, key.name)}${kind} ${list(script, columns)}${include}${timing(key)}`
}

/** A check constraint. */
export function checkClause(
  script: Script,
  table: QualifiedName,
  { name, expression }: CheckDescription,
): string {
  const own = name ?? script.engine.constraintName?.(table, [expression, 'check'])
  return `${constraintName(script, own)}CHECK (${expression})`
}

function actionClause(script: Script, event: string, action: ReferenceAction): string {
  if (action === 'set default' && !script.engine.can.has('setDefaultAction')) {
    throw script.unsupported(`ON ${event} SET DEFAULT`, "use 'set null' or 'cascade'")
  }
  return action === 'no action' ? '' : ` ON ${event} ${action.toUpperCase()}`
}

/** `REFERENCES` and all that follows it. */
export function referencesClause(
  script: Script,
  table: QualifiedName,
  key: ForeignKeyDescription,
): string {
  const { can } = script.engine
  if (timing(key) && !can.has('deferredKeys')) {
    throw script.unsupported('deferred foreign keys', 'insert null first, then update it')
  }
  if (key.matchFull && !can.has('matchFull')) {
    throw script.unsupported('matchFull', 'add a check that its columns are all null, or none is')
  }
  const qualify = can.has('crossSchemaKeys')
  if (!qualify && (script.schemaOf(key.target) ?? 'main') !== (script.schemaOf(table) ?? 'main')) {
    throw script.unsupported('a foreign key into another schema', 'keep both tables in one')
  }
  const target = qualify
    ? (script.engine.keyTarget?.(script, table, key.target) ?? script.qualified(key.target))
    : script.name(key.target.name)
  return (
    `REFERENCES ${target} ${list(script, key.targetColumns)}` +
    (key.matchFull ? ' MATCH FULL' : '') +
    actionClause(script, 'DELETE', key.onDelete) +
    actionClause(script, 'UPDATE', key.onUpdate) +
    timing(key)
  )
}

/** What follows `FOREIGN KEY`. */
export function foreignKeyBody(
  script: Script,
  table: QualifiedName,
  key: ForeignKeyDescription,
): string {
  return `${list(script, key.columns)} ${referencesClause(script, table, key)}`
}

/** A constraint as a clause of its table. An index must be a unique constraint. */
export function constraintClause(
  script: Script,
  table: QualifiedName,
  { object, item }: Part,
): string {
  switch (object) {
    case 'primary key':
      return keyClause(script, 'PRIMARY KEY', item.columns, item)
    case 'index': {
      checkNullsNotDistinct(script, item.nullsNotDistinct)
      const kind = item.nullsNotDistinct ? 'UNIQUE NULLS NOT DISTINCT' : 'UNIQUE'
      return keyClause(
        script,
        kind,
        item.keys.flatMap(({ column }) => column ?? []),
        item,
      )
    }
    case 'check':
      return checkClause(script, table, item)
    case 'exclusion':
      if (script.engine.can.has('exclusions')) {
        return `${constraintName(script, item.name)}EXCLUDE ${item.definition}`
      }
      throw script.unsupported(
        'exclusion constraints',
        'look for a clash in a serializable transaction',
      )
    case 'foreign key': {
      const words = [...item.columns, item.target.name, 'fkey']
      const name = item.name ?? script.engine.constraintName?.(table, words)
      return `${constraintName(script, name)}FOREIGN KEY ${foreignKeyBody(script, table, item)}`
    }
  }
}

/** Declared constraints as one engine has them. Indexes that are no constraints are left out. */
export function declaredParts(script: Script, constraints: Constraints): Part[] {
  return partsOf(describeConstraints(constraints, (expression) => script.expression(expression)))
}
