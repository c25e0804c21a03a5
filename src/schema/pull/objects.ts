import type { Engine } from '../../engines/driver.js'
import { displayName, nameKey, type DefinedObject } from '../model/description.js'
import { atom, chained, optionsCode, sqlCode, textCode, type Code } from './code.js'
import { sequenceOptions } from './columns.js'
import type { PulledSchema } from './tables.js'

function optionsOf({ definition }: DefinedObject, engine: Engine): Record<string, unknown> {
  const text = (sql: string | undefined): Code | undefined => (sql ? textCode(sql) : undefined)
  switch (definition.kind) {
    // Its version is the server's choice, so the declarations fit other servers too.
    case 'extension':
      return {}
    case 'sequence':
      return sequenceOptions(definition)
    case 'trigger': {
      const { on, forEach, when, attributes, body } = definition
      return {
        on,
        forEach: forEach === 'row' ? undefined : forEach,
        when: text(when),
        attributes: text(attributes),
        body: text(body),
      }
    }
    case 'policy': {
      const { to, restrictive, using, withCheck } = definition
      return {
        for: definition.for === 'all' ? undefined : definition.for,
        to: to.length > 0 ? to : undefined,
        restrictive: restrictive || undefined,
        using: using && sqlCode(using, engine),
        withCheck: withCheck && sqlCode(withCheck, engine),
      }
    }
    default: {
      const { parameters, returns, language, attributes, body } = definition
      return {
        parameters: text(parameters),
        returns,
        language,
        attributes: text(attributes),
        body: text(body),
      }
    }
  }
}

/** The call of `define` for an object. `undefined`, with the reason noted, if there can be none. */
export function objectDeclaration(object: DefinedObject, all: PulledSchema): Code | undefined {
  const { kind, schema, name, table, definition } = object
  const owner = table === undefined ? undefined : { schema, name: table }
  const pulled = owner && all.byName.get(nameKey(owner))
  const problem =
    (owner && !pulled && `${displayName(owner)} is not declared`) ||
    ('body' in definition && !definition.body.trim() && 'its body is empty')
  if (problem) return void all.leaveOut(kind, owner ? name : displayName(object), owner, problem)
  const place = pulled ? { table: atom(pulled.variable) } : { schema }
  const options = optionsCode({ ...place, ...optionsOf(object, all.engine) })
  return chained(atom('define'), definition.kind, name, ...options)
}
