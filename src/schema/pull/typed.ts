import { col } from '../declare/col.js'
import type { ColumnDefinition } from '../../builder/columns/column-definition.js'
import { atom, chained, type Code } from './code.js'

/** A column's type, as code and as what that code gives. */
export interface Typed {
  readonly code: Code
  readonly definition: ColumnDefinition
}

type Maker = (...args: readonly unknown[]) => ColumnDefinition

function isTyped(value: unknown): value is Typed {
  return typeof value === 'object' && value !== null && 'definition' in value
}

function isEmptyOptions(value: unknown): boolean {
  return (
    typeof value === 'object' &&
    !Array.isArray(value) &&
    Object.values(value ?? {}).every((each) => each === undefined)
  )
}

/** `col.method(...args)`, without its options if none is set. It throws what `col` would. */
export function typed(method: keyof typeof col, ...given: readonly unknown[]): Typed {
  const args = isEmptyOptions(given.at(-1)) ? given.slice(0, -1) : given
  return {
    code: chained(atom('col'), method, ...args.map((arg) => (isTyped(arg) ? arg.code : arg))),
    definition: (col[method] as Maker)(...args.map((arg) => (isTyped(arg) ? arg.definition : arg))),
  }
}

/** `col.native<value>(type)`. */
export function native(type: string, value?: string): Typed {
  return {
    code: chained(atom('col'), value ? `native<${value}>` : 'native', type),
    definition: col.native(type),
  }
}

/** The same values, under the database's own name for the type. */
export function spelt({ code, definition }: Typed, type: string): Typed {
  return { code: chained(code, 'sqlType', type), definition: definition.sqlType(type) }
}

/** The integer types that some engines have only as a wider one with a check. */
export function checkedIntegers(): Typed[] {
  const widths = ['tinyint', 'smallint', 'mediumint', 'integer', 'bigint'] as const
  return [
    typed('year'),
    ...widths.flatMap((width) => [typed(width), typed(width, { unsigned: true })]),
  ]
}
