import { displayName, nameKey, type ObjectName } from '../../../../schema/model/description.js'
import { treesOf } from '../../../../sql/brackets.js'
import { valueOf } from '../../../../sql/quoting.js'
import { tokensOf } from '../../../../sql/tokens.js'
import { lexical } from '../../dialect/lexical.js'
import { homeOf, keyOf, labelOf, pathOf, type DbObject } from './dependencies.js'
import { namesIn } from './order.js'
import type { Work } from './work.js'

/** A table or a column that will not be there under its present name. */
interface LostName {
  /** Under its new name. */
  readonly table: ObjectName
  readonly tableName: string
  readonly column?: string | undefined
}

function lostNames({ changes }: Work): LostName[] {
  const { renames, dropped, created, tables } = changes
  const gone = dropped.filter((table) => !created.some((each) => nameKey(each) === nameKey(table)))
  return [
    ...renames.list.map(({ table, column }) => ({
      table: renames.newName(table),
      tableName: table.name,
      column,
    })),
    ...gone.map((table) => ({ table, tableName: table.name })),
    ...tables.flatMap(({ found, removed }) =>
      removed.map((column) => ({ table: found, tableName: renames.oldName(found).name, column })),
    ),
  ]
}

function listOf(lost: readonly LostName[]): string {
  const names = lost.map(({ table, tableName, column }) =>
    [displayName({ ...table, name: tableName }), column ?? []].flat().join('.'),
  )
  return names.join(', ')
}

/** A body may build SQL from strings, so the names in those count too. */
function namesInBody(body: string): Set<string> {
  const strings = tokensOf(body, lexical).filter(({ kind }) => kind === 'string')
  const values = strings.map((token) => valueOf(body, token, lexical))
  return namesIn([body, ...values.filter((text) => /\b(from|into|update|set)\b/i.test(text))])
}

/**
 * The server keeps most bodies, and a trigger's arguments, as text. It lets a name in them be
 * dropped or renamed, and they fail only when they next run. So the user is asked about each.
 */
export function askOfBodies(work: Work): void {
  const { changes, dependencies, teardown } = work
  const lost = lostNames(work)
  if (lost.length === 0) return
  const edited = new Set(changes.objects.changed.map(({ found }) => keyOf(found)))
  const stays = (object: DbObject): boolean =>
    !edited.has(keyOf(object)) &&
    ![object, { kind: 'table', ...homeOf(object) }].some((o) => teardown.fateOf(o) === 'dropped')
  const isOn = (trigger: DbObject, table: ObjectName): boolean =>
    dependencies.familyOf(table).some((each) => nameKey(each) === nameKey(homeOf(trigger)))
  const ask = (object: DbObject, subject: string, named: readonly LostName[]): void => {
    const path = pathOf(object)
    if (named.length === 0 || changes.choices.isAnswered(path)) return
    changes.ask(
      `${subject} names ${listOf(named)}, which would be gone or renamed. Declare it with its ` +
        `new text, or add --keep ${path} if it is not affected or you change it by hand.`,
    )
  }
  for (const routine of dependencies.routines.filter(stays)) {
    const names = namesInBody(routine.body ?? '')
    const triggers = dependencies
      .on(routine)
      .flatMap(({ object }) => (object.kind === 'trigger' && stays(object) ? object : []))
    const named = lost.filter(({ table, tableName, column }) => {
      if (column === undefined) return names.has(tableName)
      return names.has(column) && (names.has(tableName) || triggers.some((t) => isOn(t, table)))
    })
    const callers = [...new Set(triggers.map(labelOf))].slice(0, 3).join(' and the ')
    ask(routine, `The ${labelOf(routine)}${callers && `, which the ${callers} runs,`}`, named)
  }
  for (const trigger of changes.comparison.found.others) {
    if (trigger.kind !== 'trigger' || !stays(trigger)) continue
    const { sql = '' } = trigger
    const values = (treesOf(sql, lexical).at(-1)?.inner ?? []).map((t) => valueOf(sql, t, lexical))
    const named = lost.filter(
      ({ table, column }) =>
        column !== undefined && values.includes(column) && isOn(trigger, table),
    )
    ask(trigger, `The ${labelOf(trigger)}`, named)
  }
}
