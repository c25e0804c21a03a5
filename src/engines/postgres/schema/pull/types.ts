import { col } from '../../../../schema/declare/col.js'
import { displayName, type TypeDescription } from '../../../../schema/model/description.js'
import { DbError } from '../../../../errors.js'
import { domainCondition } from '../../../../schema/compare/types.js'
import {
  atom,
  chained,
  later,
  optionsCode,
  sqlCode,
  type Code,
} from '../../../../schema/pull/code.js'
import { keysFor, type Variables } from '../../../../schema/pull/names.js'
import { native, spelt, typed, type Typed } from '../../../../schema/pull/typed.js'
import { parseType } from '../types.js'

const POINT = '{ x: number; y: number }'

/** What raw SQL gives for a type that `col` has no method for. */
const VALUES: Readonly<Record<string, string>> = {
  oid: 'number',
  point: POINT,
  hstore: 'Record<string, string | null>',
  vector: 'number[]',
}
const TEXTUAL =
  /^(bit|varbit|bpchar|cidr|inet|macaddr8?|money|name|numeric|timetz|tsquery|tsvector|xml|ltree|geometry|geography|jsonpath|pg_lsn|"char")$/

function builtIn(type: string): Typed {
  const { name: qualified, sizes } = parseType(type)
  // An extension's type may be in a schema off the search path.
  const name = qualified.replace(/^\w+\./, '')
  const [size, scale] = sizes
  switch (name) {
    case 'smallint':
    case 'integer':
    case 'bigint':
    case 'real':
    case 'text':
    case 'uuid':
    case 'boolean':
    case 'date':
      return typed(name)
    case 'double precision':
      return typed('double')
    case 'bytea':
      return typed('bytes')
    case 'jsonb':
      return typed('json')
    case 'json':
      return typed('json', { binary: false })
    case 'citext':
      return spelt(typed('text'), type)
    case 'varchar':
      return size ? typed('varchar', size) : spelt(typed('text'), 'varchar')
    case 'char':
      return typed('char', size)
    case 'time':
      return typed('time', { precision: size })
    case 'timestamptz':
      return typed('timestamp', { precision: size })
    case 'timestamp':
      return typed('timestamp', { precision: size, zone: false })
    case 'int4range':
    case 'int8range':
    case 'numrange':
    case 'daterange':
    case 'tsrange':
    case 'tstzrange':
      return typed('range', builtIn(RANGE_BOUNDS[name]))
  }
  if (type === 'numeric') return typed('decimal')
  if (name === 'numeric' && size && scale !== undefined && scale >= 0 && scale <= size) {
    return typed('decimal', size, scale)
  }
  if (/^interval\b/.test(name)) {
    return type === 'interval' ? typed('interval') : spelt(typed('interval'), type)
  }
  const known = Object.hasOwn(VALUES, name) ? VALUES[name] : undefined
  return native(type, known ?? (TEXTUAL.test(name) ? 'string' : undefined))
}

const RANGE_BOUNDS = {
  int4range: 'integer',
  int8range: 'bigint',
  numrange: 'numeric',
  daterange: 'date',
  tsrange: 'timestamp',
  tstzrange: 'timestamptz',
}

/** Gives PostgreSQL's types as code, and declares each named type once, after its parts. */
export class PostgresTypes {
  /** The named types that have been used, by their variables. */
  readonly exports = new Map<string, Code>()
  readonly #named: ReadonlyMap<string, TypeDescription>
  readonly #made = new Map<string, Typed>()
  readonly #variables: Variables

  constructor(types: readonly TypeDescription[], variables: Variables) {
    this.#named = new Map(
      types.filter(({ extension }) => !extension).map((type) => [type.sql, type]),
    )
    this.#variables = variables
  }

  /** The named types that no declaration has. */
  get unused(): TypeDescription[] {
    return [...this.#named.values()].filter(({ sql }) => !this.#made.has(sql))
  }

  of(type: string): Typed {
    if (type.endsWith('[]')) return typed('array', this.of(type.slice(0, -2)))
    const named = this.#named.get(type)
    if (!named) return builtIn(type)
    let made = this.#made.get(type)
    if (!made) {
      const { code, definition } = this.#declare(named)
      const variable = this.#variables.claim(displayName(named), 'Type')
      this.exports.set(variable, code)
      this.#made.set(type, (made = { code: atom(variable), definition }))
    }
    return made
  }

  #declare(type: TypeDescription): Typed {
    const { name, schema } = type
    switch (type.kind) {
      case 'enum':
        if (type.labels.length === 0) throw new DbError('UNSUPPORTED', 'its enum has no labels')
        return typed('enum', name, type.labels, { schema })
      case 'range':
        return typed('range', this.of(type.element), { name, schema })
      case 'domain': {
        const base = this.of(type.base)
        const condition = domainCondition(type)
        const checkName = type.checks[0]?.name
        const options = optionsCode({
          schema,
          notNull: type.notNull || undefined,
          default: type.default && sqlCode(type.default, 'postgres'),
          check: condition && later(sqlCode(condition, 'postgres')),
          checkName: checkName === `${name}_check` ? undefined : checkName,
        })
        return {
          code: chained(atom('col'), 'domain', name, base.code, ...options),
          definition: col.domain(name, base.definition, { schema }),
        }
      }
      case 'composite': {
        const keys = keysFor(type.fields.map((field) => field.name))
        const entries = type.fields.map((field) => {
          const key = keys.get(field.name) as string
          const { code } = this.of(field.type)
          return [key, key === field.name ? code : chained(code, 'named', field.name)] as const
        })
        return {
          code: chained(
            atom('col'),
            'composite',
            name,
            { kind: 'object', entries },
            ...optionsCode({ schema }),
          ),
          definition: col.composite(name, {}, { schema }),
        }
      }
    }
  }
}
