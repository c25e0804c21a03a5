import type { Session } from '../../../../connect/api/session.js'
import { afterTheirNeeds } from '../../../../schema/model/dependency-order.js'
import {
  displayName,
  type DefinedObject,
  type OtherObject,
} from '../../../../schema/model/description.js'
import type {
  RoutineDefinition,
  SequenceDefinition,
  TriggerDefinition,
} from '../../../../schema/model/objects.js'
import type { Script } from '../../../../schema/operations/script.js'
import type { Changes } from '../../../../schema/plan/changes.js'
import { choiceNames } from '../../../../schema/plan/objects.js'
import { mentions } from '../../../../schema/plan/parts.js'
import type { Plan } from '../../../../schema/plan/plan.js'
import { placeOf, plainBody, routineAttributes } from '../compare/objects.js'
import { showCreate } from '../inspect/definition.js'
import { keptHead } from '../inspect/objects.js'
import { NAMES_ACCOUNTS, routineGrants } from './accounts.js'

/** A declared object, and the one that it replaces. */
interface Making {
  readonly declared: DefinedObject
  readonly found?: DefinedObject
}

function makings({ objects }: Changes, ...kinds: readonly string[]): Making[] {
  const all = [...objects.changed, ...objects.created.map((declared) => ({ declared }))]
  return all.filter(({ declared }) => kinds.includes(declared.kind))
}

/** Drops the triggers, routines or sequences that go for good. */
export function dropObjects(plan: Plan, objects: readonly OtherObject[]): void {
  plan.addSql(
    objects.map((each) => `DROP ${each.kind.toUpperCase()} ${plan.script.qualified(each)}`),
  )
}

/** Creates and changes MariaDB's sequences. One that is changed goes on from where it is. */
export function writeSequences(plan: Plan, changes: Changes): void {
  const statements = makings(changes, 'sequence').map(({ declared, found }) => {
    const {
      start,
      increment = 1n,
      min,
      max,
      cache = 1000n,
      cycle,
    } = declared.definition as SequenceDefinition
    const first = start ?? (increment < 0n ? (max ?? -1n) : (min ?? 1n))
    return [
      `${found ? 'ALTER' : 'CREATE'} SEQUENCE ${plan.script.qualified(declared)}`,
      `INCREMENT BY ${increment}`,
      min === undefined ? 'NO MINVALUE' : `MINVALUE ${min}`,
      max === undefined ? 'NO MAXVALUE' : `MAXVALUE ${max}`,
      `START WITH ${first} CACHE ${cache} ${cycle ? 'CYCLE' : 'NOCYCLE'}`,
    ].join(' ')
  })
  plan.addSql(statements)
}

/** What follows CREATE FUNCTION or CREATE PROCEDURE. */
function routineSql(script: Script, { declared, found }: Making): string {
  const { parameters, returns, language, attributes, body } =
    declared.definition as RoutineDefinition
  if (language !== undefined) {
    throw script.unsupported(`routines in ${language}`, `write ${declared.name} in SQL`)
  }
  const stated = routineAttributes(attributes)
  const old = routineAttributes((found?.definition as RoutineDefinition | undefined)?.attributes)
  const kept = ['security', 'comment'].flatMap((topic) => (!stated[topic] && old[topic]) || [])
  // A comment may end the parameters.
  const list = /--|#/.test(parameters) ? `${parameters}\n` : parameters
  const head = `${script.qualified(declared)} (${list})${returns ? ` RETURNS ${returns}` : ''}`
  return [head, attributes, ...kept, plainBody(body)].filter(Boolean).join('\n')
}

/** The words that keep a trigger where it is among those that fire at the same time. */
function keptPlace(
  script: Script,
  changes: Changes,
  { declared, found }: Making,
): string | undefined {
  const on = ({ definition }: DefinedObject): string =>
    (definition as TriggerDefinition).on.toLowerCase()
  if (!found || on(found) !== on(declared) || found.table !== declared.table) return undefined
  const { others } = changes.comparison.found
  let last = found
  for (;;) {
    const { name } = last
    const next = others.find(
      (each): each is DefinedObject =>
        each.kind === 'trigger' &&
        each.schema === found.schema &&
        each.definition !== undefined &&
        placeOf(each as DefinedObject)?.other === name,
    )
    if (!next) return undefined
    if (!changes.droppedTriggers.includes(next)) return `PRECEDES ${script.name(next.name)}`
    last = next
  }
}

/** What follows CREATE TRIGGER. */
function triggerSql(script: Script, changes: Changes, making: Making): string {
  const { declared } = making
  const { name, schema, table = '' } = declared
  const { on, forEach, when, attributes, body } = declared.definition as TriggerDefinition
  if (forEach !== 'row') {
    throw script.unsupported('statement triggers', `make ${name} one for each row`)
  }
  if (when !== undefined) {
    throw script.unsupported(
      "a trigger's when",
      `put the body of ${name} in IF ... THEN ... END IF`,
    )
  }
  if (!/^\s*(before|after)\s+(insert|update|delete)\s*$/i.test(on)) {
    throw script.unsupported(`a trigger ${on}`, `give ${name} one event, such as before update`)
  }
  const owner = script.qualified({ schema, name: table })
  const place = attributes ?? keptPlace(script, changes, making)
  const head = `${script.qualified(declared)} ${on.toUpperCase()} ON ${owner} FOR EACH ROW`
  return `${head}${place ? ` ${place}` : ''}\n${plainBody(body)}`
}

/** Adds the step that creates a trigger or routine. One that is replaced keeps its definer and mode. */
async function write(
  session: Session,
  plan: Plan,
  { found, declared }: Making,
  rest: string,
): Promise<void> {
  const { script } = plan
  const kind = declared.kind.toUpperCase()
  if (!found) return plan.addSql([`CREATE ${kind} ${rest}`])
  const definer = await keptHead(session, found.sql ?? '', kind)
  const object = `${definer && `${definer} `}${kind} ${rest}`
  const drop = `DROP ${kind} IF EXISTS ${script.qualified(found)}`
  let grants: string[] | undefined = []
  let statements = [drop, `CREATE ${object}`]
  if (script.dialect.family === 'mariadb' && found.table === declared.table) {
    statements = [`CREATE OR REPLACE ${object}`]
  } else if (found.table === undefined) {
    grants = await routineGrants(session, script, found)
  } else if (found.table === declared.table) {
    // No write may slip through while there is no trigger.
    const owner = script.qualified({ schema: found.schema, name: found.table })
    statements = [`LOCK TABLES ${owner} WRITE`, ...statements, 'UNLOCK TABLES']
  }
  const mode = String((await showCreate(session, kind, found))?.[1])
  if (mode !== (await session.value('select @@global.sql_mode'))) {
    const set = `SET @sqlkeel_mode = @@sql_mode, sql_mode = ${script.literal(mode)}`
    statements = [set, ...statements, 'SET sql_mode = @sqlkeel_mode']
  }
  plan.addSql(
    [...statements, ...(grants ?? [])],
    statements.includes(drop) &&
      `If the server refuses the new ${displayName(found)}, there is none until that is mended.`,
    (definer !== '' || Boolean(grants?.length)) && NAMES_ACCOUNTS,
    !grants && `Any grant on ${displayName(found)} itself is lost. This role may not see them.`,
  )
}

/** Creates and replaces functions and procedures. The server does not look at their bodies yet. */
export async function writeRoutines(session: Session, plan: Plan, changes: Changes): Promise<void> {
  for (const making of makings(changes, 'function', 'procedure')) {
    await write(session, plan, making, routineSql(plan.script, making))
  }
}

/** Creates and replaces triggers, each after the one that it is placed beside. */
export async function writeTriggers(session: Session, plan: Plan, changes: Changes): Promise<void> {
  const all = makings(changes, 'trigger')
  const needs = ({ declared }: Making): Making[] =>
    all.filter((other) => other.declared.name === placeOf(declared)?.other)
  for (const making of afterTheirNeeds(all, needs)) {
    await write(session, plan, making, triggerSql(plan.script, changes, making))
  }
}

/** Asks about each body that names what is renamed or dropped. The server neither edits nor checks them. */
export function askOfBrokenBodies(changes: Changes): void {
  const { comparison, renames, objects, engine } = changes
  const handled = [
    ...changes.droppedTriggers,
    ...objects.dropped,
    ...objects.changed.map(({ found }) => found),
  ]
  for (const object of comparison.found.others) {
    const { kind, definition } = object
    const body = definition && 'body' in definition ? definition.body : object.sql
    if (kind === 'sequence' || body === undefined || handled.includes(object)) continue
    if (changes.dropped.some(({ name }) => name === object.table)) continue
    const names = (name: string): boolean => mentions(body, [name], engine)
    // Every engine asks about a trigger that names what is dropped.
    const isTrigger = kind === 'trigger'
    const gone = [...objects.dropped, ...(isTrigger ? [] : changes.dropped)]
    const lost = gone.map(({ name }) => name).filter(names)
    for (const { found, removed } of changes.tables) {
      const old = renames.oldName(found).name
      if (old !== found.name && names(old)) lost.push(old)
      if (object.table !== found.name && !names(old)) continue
      lost.push(
        ...[...renames.columnsOf(found).values(), ...(isTrigger ? [] : removed)].filter(names),
      )
    }
    const choices = choiceNames(object, comparison.found)
    if (lost.length === 0 || changes.choices.isAnswered(...choices)) continue
    const cure = definition
      ? 'Declare it with its new body'
      : 'Drop it first, and make it anew after'
    changes.ask(
      `The ${kind} ${choices[0]} names ${lost.join(', ')}, which would be renamed or gone. ` +
        `${cure}, or add --keep ${choices[0]} if it means something else.`,
    )
  }
  for (const view of comparison.found.tables) {
    if (changes.dropped.includes(view) || changes.staleViews.has(view)) continue
    const lost = objects.dropped.filter(({ name }) => mentions(view.select, [name], engine))
    const name = displayName(view)
    if (lost.length === 0 || changes.choices.isAnswered(name)) continue
    changes.ask(
      `The view ${name} names ${lost.map(displayName).join(', ')}, which would be gone. Declare ` +
        `it with its new select, or add --keep ${name} if it means something else.`,
    )
  }
  const isHidden = comparison.found.hidden.some((what) => what.startsWith('triggers'))
  if (isHidden && (renames.list.length > 0 || changes.tables.some((t) => t.removed.length > 0))) {
    changes.warnings.push(
      'This role sees no triggers or routines. See that none names what is gone.',
    )
  }
}
