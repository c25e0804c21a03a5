import type { ReferenceAction } from '../../builder/columns/column-definition.js'
import type { QualifiedName, Script } from './script.js'
import type { ForeignKey, TableModel, UniqueKey } from '../model/table-model.js'
import type { TableSpec } from '../../builder/tree/table-spec.js'

/** `CONSTRAINT name `, or nothing. The engine then picks a name that is free, even after a rename. */
export function constraintName(script: Script, name: string | undefined): string {
  return name === undefined ? '' : `CONSTRAINT ${script.name(name)} `
}

function timing({ deferred, deferrable }: Pick<UniqueKey, 'deferred' | 'deferrable'>): string {
  if (deferred) return ' DEFERRABLE INITIALLY DEFERRED'
  return deferrable ? ' DEFERRABLE' : ''
}

/** Refuses `nullsNotDistinct` where the engine lacks it. */
export function checkNullsNotDistinct(script: Script, wanted: boolean | undefined): void {
  if (wanted && !script.engine.can.has('nullsNotDistinct')) {
    throw script.unsupported('nullsNotDistinct', 'make the columns notNull(), with a default')
  }
}

function keyClause(script: Script, kind: string, key: UniqueKey): string {
  const { can } = script.engine
  if (timing(key) && !can.has('deferredUniques')) {
    throw script.unsupported(
      'deferrable unique keys',
      'order the changes so that no two rows clash',
    )
  }
  checkNullsNotDistinct(script, key.nullsNotDistinct)
  const nulls = key.nullsNotDistinct ? ' NULLS NOT DISTINCT' : ''
  const include =
    key.include && can.has('includedColumns') ? ` INCLUDE ${script.names(key.include)}` : ''
  const head = constraintName(script, key.name) + kind + nulls
  return `${head} ${script.names(key.columns)}${include}${timing(key)}`
}

/** A table's primary key as a constraint of it. */
export function primaryKeyClause(script: Script, model: TableModel): string {
  return keyClause(script, 'PRIMARY KEY', { ...model.primaryKeyOptions, columns: model.primaryKey })
}

/** A unique constraint. */
export function uniqueClause(script: Script, key: UniqueKey): string {
  return keyClause(script, 'UNIQUE', key)
}

/** A check constraint. */
export function checkClause(
  script: Script,
  table: QualifiedName,
  { name, expression }: { readonly name?: string | undefined; readonly expression: string },
): string {
  const own = name ?? script.engine.constraintName?.(table, [expression, 'check'])
  return `${constraintName(script, own)}CHECK (${expression})`
}

/** An exclusion constraint. */
export function exclusionClause(
  script: Script,
  { name, exclude }: TableModel['exclusions'][number],
): string {
  if (!script.engine.can.has('exclusions')) {
    throw script.unsupported(
      'exclusion constraints',
      'look for a clash in a serializable transaction',
    )
  }
  return `${constraintName(script, name)}EXCLUDE ${script.expression(exclude)}`
}

function actionClause(script: Script, event: string, action: ReferenceAction | undefined): string {
  if (action === 'set default' && !script.engine.can.has('setDefaultAction')) {
    throw script.unsupported(`ON ${event} SET DEFAULT`, "use 'set null' or 'cascade'")
  }
  return action === undefined ? '' : ` ON ${event} ${action.toUpperCase()}`
}

/** `REFERENCES` and all that follows it. */
export function referencesClause(script: Script, table: TableSpec, key: ForeignKey): string {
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
    `REFERENCES ${target} ${script.names(key.targetColumns)}` +
    (key.matchFull ? ' MATCH FULL' : '') +
    actionClause(script, 'DELETE', key.onDelete) +
    actionClause(script, 'UPDATE', key.onUpdate) +
    timing(key)
  )
}

/** What follows `FOREIGN KEY`. */
export function foreignKeyBody(script: Script, table: TableSpec, key: ForeignKey): string {
  return `${script.names(key.columns)} ${referencesClause(script, table, key)}`
}

/** A foreign key as a constraint of its table. */
export function foreignKeyClause(script: Script, table: TableSpec, key: ForeignKey): string {
  const parts = [...key.columns.map(({ name }) => name), key.target.name, 'fkey']
  const name = key.name ?? script.engine.constraintName?.(table, parts)
  return `${constraintName(script, name)}FOREIGN KEY ${foreignKeyBody(script, table, key)}`
}

/** A model's constraints as clauses, with `foreignKeys` in place of its own. */
export function constraintClauses(
  script: Script,
  model: TableModel,
  foreignKeys: readonly ForeignKey[] = model.foreignKeys,
): string[] {
  const needsKey = model.primaryKey.length > 0 && !script.engine.declaresKey?.(model)
  const isCheckFirst = !needsKey && model.uniques.length === 0
  const firstName = isCheckFirst ? script.engine.firstCheckName?.(model.table) : undefined
  return [
    ...(needsKey ? [primaryKeyClause(script, model)] : []),
    ...model.uniques.map((key) => uniqueClause(script, key)),
    ...model.checks.map(({ name, check }, at) => {
      const given = name ?? (at === 0 ? firstName : undefined)
      return checkClause(script, model.table, { name: given, expression: script.expression(check) })
    }),
    ...model.exclusions.map((exclusion) => exclusionClause(script, exclusion)),
    ...foreignKeys.map((key) => foreignKeyClause(script, model.table, key)),
  ]
}
