import type { ColumnType } from '../../codecs/column-type.js'

/** A type that has a name in PostgreSQL's catalogue. */
export type NamedType = Extract<ColumnType, { kind: 'enum' | 'range' | 'composite' }> | DomainType

/** A domain with its condition, which takes the name that the value goes by. */
export type DomainType = Extract<ColumnType, { kind: 'domain' }> & {
  readonly check?: ((name: string) => unknown) | undefined
  readonly checkName?: string | undefined
  readonly notNull?: boolean | undefined
  /** A value of the base type, or an expression. */
  readonly default?: unknown
}

const BUILT_IN_RANGES: Partial<Record<ColumnType['kind'], string>> = {
  integer: 'int4range',
  bigint: 'int8range',
  decimal: 'numrange',
  date: 'daterange',
  timestamp: 'tstzrange',
}

/** The name of PostgreSQL's own range type with such bounds, if it has one. */
export function builtInRange(bound: ColumnType): string | undefined {
  if (bound.unsigned) return bound.kind === 'smallint' ? undefined : BUILT_IN_RANGES.bigint
  return bound.zone === false ? 'tsrange' : BUILT_IN_RANGES[bound.kind]
}

/** A column's domain and the domains under it, from the innermost out. */
export function domainsOf(type: ColumnType): DomainType[] {
  return type.kind === 'domain' ? [...domainsOf(type.base), type] : []
}

/** The types that must be created for a column of `type`, each after those that it is made of. */
export function typesIn(type: ColumnType): NamedType[] {
  switch (type.kind) {
    case 'array':
      return typesIn(type.element)
    case 'enum':
      return [type]
    case 'range':
      return type.name === builtInRange(type.element) && type.schema === undefined
        ? []
        : [...typesIn(type.element), type]
    case 'domain':
      return [...typesIn(type.base), type]
    case 'composite':
      return [...type.fields.flatMap((field) => typesIn(field.type)), type]
    default:
      return []
  }
}
