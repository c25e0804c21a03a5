import type { DefinedObject } from '../../../../schema/model/description.js'
import type {
  PolicyDefinition,
  RoutineDefinition,
  SequenceDefinition,
  TriggerDefinition,
} from '../../../../schema/model/objects.js'
import { when, type Script } from '../../../../schema/operations/script.js'
import { treesOf } from '../../../../sql/brackets.js'
import { lexical } from '../../dialect/lexical.js'
import { hasParsedBody } from '../routines.js'
import { dollarQuoted } from './columns.js'

/** The roles that SQL names by a keyword. */
const SPECIAL_ROLES = ['public', 'current_user', 'current_role', 'session_user']

/** A user's SQL may end in a comment, so a line break follows it if it may. */
function closed(sql: string): string {
  return sql.includes('--') ? `${sql}\n` : sql
}

function lines(...parts: readonly (string | false | undefined)[]): string {
  return parts.filter(Boolean).join('\n  ')
}

function tableOf(script: Script, { schema, table = '' }: DefinedObject): string {
  return script.qualified({ schema, name: table })
}

/** Only a constraint trigger says whether it can be deferred. */
export function isConstraintTrigger({ attributes = '' }: TriggerDefinition): boolean {
  return treesOf(attributes, lexical).some(({ text }) => /^(DEFERRABLE|INITIALLY|FROM)$/.test(text))
}

function routineSql(script: Script, head: string, routine: RoutineDefinition): string {
  const { parameters, returns, language = 'sql', attributes, body } = routine
  return lines(
    `${head}(${closed(parameters)})`,
    returns && `RETURNS ${returns}`,
    `LANGUAGE ${script.name(language)}`,
    attributes,
    hasParsedBody(routine) ? body.trim().replace(/;$/, '') : `AS ${dollarQuoted(body)}`,
  )
}

function triggerSql(script: Script, object: DefinedObject, trigger: TriggerDefinition): string {
  if (treesOf(trigger.body, lexical)[0]?.text !== 'EXECUTE') {
    throw script.unsupported(
      `a trigger with statements of its own, such as ${object.name}`,
      'put them in a function that returns trigger, and write the body as execute function NAME()',
    )
  }
  return lines(
    `CREATE ${when(isConstraintTrigger(trigger), 'CONSTRAINT')}TRIGGER ${script.name(object.name)}`,
    `${closed(trigger.on)} ON ${tableOf(script, object)}`,
    trigger.attributes,
    `FOR EACH ${trigger.forEach.toUpperCase()}`,
    trigger.when && `WHEN (${closed(trigger.when)})`,
    trigger.body.trim().replace(/;$/, ''),
  )
}

function policySql(script: Script, object: DefinedObject, policy: PolicyDefinition): string {
  const roles = policy.to.map((role) =>
    SPECIAL_ROLES.includes(role) ? role.toUpperCase() : script.name(role),
  )
  return lines(
    `CREATE POLICY ${script.name(object.name)} ON ${tableOf(script, object)}`,
    `${when(policy.restrictive, 'AS RESTRICTIVE')}FOR ${policy.for.toUpperCase()} TO ${roles.join(', ') || 'PUBLIC'}`,
    policy.using && `USING (${closed(policy.using)})`,
    policy.withCheck && `WITH CHECK (${closed(policy.withCheck)})`,
  )
}

/** All the settings of a sequence. START changes nothing of one that has begun. */
export function sequenceSettings(sequence: SequenceDefinition): string {
  const { increment = 1n, min, max, cache = 1n, cycle } = sequence
  const start = sequence.start ?? (increment > 0n ? (min ?? 1n) : (max ?? -1n))
  return [
    `INCREMENT BY ${increment}`,
    min === undefined ? 'NO MINVALUE' : `MINVALUE ${min}`,
    max === undefined ? 'NO MAXVALUE' : `MAXVALUE ${max}`,
    `START WITH ${start} CACHE ${cache} ${cycle ? 'CYCLE' : 'NO CYCLE'}`,
  ].join(' ')
}

/** The statement that creates an object. `orReplace` is for routines. */
export function createSql(script: Script, object: DefinedObject, orReplace = false): string {
  const { definition, schema, name } = object
  switch (definition.kind) {
    case 'extension':
      return (
        `CREATE EXTENSION IF NOT EXISTS ${script.name(name)}` +
        (schema === undefined ? '' : ` SCHEMA ${script.name(schema)}`) +
        (definition.version === undefined ? '' : ` VERSION ${script.literal(definition.version)}`) +
        ' CASCADE'
      )
    case 'sequence':
      return `CREATE SEQUENCE ${script.qualified(object)} ${sequenceSettings(definition)}`
    case 'trigger':
      return triggerSql(script, object, definition)
    case 'policy':
      return policySql(script, object, definition)
    default: {
      const head = `CREATE ${when(orReplace, 'OR REPLACE')}${definition.kind.toUpperCase()}`
      return routineSql(script, `${head} ${script.qualified(object)}`, definition)
    }
  }
}
