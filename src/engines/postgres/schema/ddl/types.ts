import { baseOf, type ColumnType } from '../../../../codecs/column-type.js'
import { postgresTypeName } from '../../dialect/dialect.js'
import { isExpression } from '../../../../builder/queries/inline.js'
import { FITS_ITS_TYPE } from '../../../../builder/tree/markers.js'
import { constraintName } from '../../../../schema/operations/clauses.js'
import { derivedName } from '../../../../builder/tree/derived-name.js'
import type { DomainType, NamedType } from '../../../../schema/model/named-types.js'
import type { Script } from '../../../../schema/operations/script.js'
import { when } from '../../../../schema/operations/script.js'
import type { TypeCatalogue } from '../../../../schema/dialects/ddl-dialect.js'
import {
  integerCondition,
  labelList,
  warnOfUnsignedBigint,
} from '../../../../schema/dialects/standard.js'

/** A statement that does nothing when it meets one of the errors in `conditions`. */
export function ignoring(script: Script, conditions: string, statement: string): string {
  // The body is an escaped string, since a name or label in it could end any dollar quote.
  return `DO ${script.literal(`BEGIN ${statement}; EXCEPTION WHEN ${conditions} THEN NULL; END`)}`
}

/** A type as a column declares it. */
export function typeSql(type: ColumnType): string {
  if (type.sqlType !== undefined) return type.sqlType
  return type.kind === 'array' ? `${typeSql(type.element)}[]` : postgresTypeName(type)
}

/** The name of the check that `typeCheck` writes for a column. */
export function typeCheckName(column: string): string {
  return derivedName([column + FITS_ITS_TYPE])
}

/** Holds an integer that PostgreSQL has no type for to its range. */
export function typeCheck(script: Script, name: string, declared: ColumnType): string | undefined {
  const type = baseOf(declared)
  if (!type.bits && !type.unsigned && !type.year) return undefined
  warnOfUnsignedBigint(script, type)
  const condition = integerCondition(script.name(name), type)
  return `${constraintName(script, typeCheckName(name))}CHECK (${condition})`
}

function collatedType(script: Script, type: ColumnType): string {
  const { collation } = type
  return typeSql(type) + (collation === undefined ? '' : ` COLLATE ${script.name(collation)}`)
}

function domainClauses(script: Script, type: DomainType): string {
  const { default: value, check } = type
  const write = (): string =>
    isExpression(value) ? script.expression(value) : script.literal(value, type.base)
  return [
    collatedType(script, type.base),
    value !== undefined && `DEFAULT (${write()})`,
    type.notNull && 'NOT NULL',
    check &&
      `${constraintName(script, type.checkName)}CHECK (${script.expression(check('value'))})`,
  ]
    .filter(Boolean)
    .join(' ')
}

function definition(script: Script, type: NamedType): string {
  const name = script.typeName(type)
  switch (type.kind) {
    case 'enum':
      return `CREATE TYPE ${name} AS ENUM ${labelList(script, type.labels)}`
    case 'range':
      return `CREATE TYPE ${name} AS RANGE (SUBTYPE = ${typeSql(type.element)})`
    case 'domain':
      return `CREATE DOMAIN ${name} AS ${domainClauses(script, type)}`
    case 'composite': {
      const fields = type.fields.map(
        (f) => `${script.name(f.name)} ${collatedType(script, f.type)}`,
      )
      return `CREATE TYPE ${name} AS (${fields.join(', ')})`
    }
  }
}

/** PostgreSQL's enums, domains, ranges and composites. */
export const types: TypeCatalogue = {
  definition,
  create(script, type, ifNotExists) {
    const sql = definition(script, type)
    // The loser of a race to create the type gets unique_violation.
    script.add(ifNotExists ? ignoring(script, 'duplicate_object OR unique_violation', sql) : sql)
  },
  drop(script, type, { ifExists, ifUnused }) {
    const kind = type.kind === 'domain' ? 'DOMAIN' : 'TYPE'
    const sql = `DROP ${kind} ${when(ifExists, 'IF EXISTS')}${script.typeName(type)}`
    const stillNeeded = 'dependent_objects_still_exist OR insufficient_privilege'
    script.add(ifUnused ? ignoring(script, stillNeeded, sql) : sql)
  },
}
