import { schemaToolsFor } from '../../engines/schema-tools.js'
import type { PullRules } from './rules.js'
import { fn } from '../../builder/expressions/fn.js'
import type { ColumnDefinition } from '../../builder/columns/column-definition.js'
import type { TableSettings } from '../../builder/tree/table-spec.js'
import type { ColumnDescription, SequenceDescription } from '../model/description.js'
import { baseOf, type ColumnType } from '../../codecs/column-type.js'
import type { Engine } from '../../engines/driver.js'
import { DbError } from '../../errors.js'
import { literalOf, sameDefault, sameLimits } from '../compare/sql-text.js'
import { describeLoneColumn } from '../compare/describe.js'
import { atom, chained, codeOf, later, optionsCode, sqlCode, type Code } from './code.js'
import { checkedIntegers, spelt, type Typed } from './typed.js'

// Each choice here is tried against the DDL that it would give, so what is pulled is what is there.

/** The engine, and those options of a table that change the DDL of its columns. */
export interface ColumnContext extends Pick<TableSettings, 'portable' | 'strict'> {
  readonly engine: Engine
  readonly rules: PullRules
  /** The outcome of each trial so far. Most columns of a schema are like some other. */
  readonly trials: Map<string, boolean>
}

/** Whether the column that `definition` would create passes `test`, which goes by `facts` alone. */
function passes(
  definition: ColumnDefinition,
  { engine, portable, strict, trials }: ColumnContext,
  facts: readonly unknown[],
  test: (made: ColumnDescription) => boolean,
): boolean {
  const key = JSON.stringify([definition.spec.type, portable, strict, facts])
  let outcome = trials.get(key)
  try {
    outcome ??= test(describeLoneColumn(definition.spec, { portable, strict }, engine))
  } catch (error) {
    if (!(error instanceof DbError)) throw error
  }
  trials.set(key, outcome ?? false)
  return outcome ?? false
}

function isExact(
  { definition }: Typed,
  column: ColumnDescription,
  context: ColumnContext,
): boolean {
  const { engine, rules } = context
  return passes(definition, context, ['type', column.type, column.typeCheck], (made) => {
    if (!sameLimits(made, column, engine) || !made.typeCheck !== !column.typeCheck) return false
    return (
      rules.sameSpelling?.(made.type, column.type) ??
      schemaToolsFor(engine).compare.sameTypeName(made, column)
    )
  })
}

/** `nearest`, or a narrower integer that the column's check stands for, spelt as the database does. */
export function exactType(
  nearest: Typed,
  column: ColumnDescription,
  context: ColumnContext,
): Typed {
  const candidates = column.typeCheck === undefined ? [nearest] : [nearest, ...checkedIntegers()]
  const exact = candidates.find((each) => isExact(each, column, context))
  if (exact) return exact
  if (context.rules.typesAreExact || nearest.definition.spec.type.sqlType !== undefined) {
    return nearest
  }
  if (column.typeCheck === undefined) return spelt(nearest, column.type)
  // DDL spells an integer INT when it is the key.
  return (
    candidates.find((each) => isExact(each, { ...column, type: 'INTEGER' }, context)) ?? nearest
  )
}

/** The value that a constant stands for in a column of `type`. */
function valueOf(text: string, type: ColumnType): unknown {
  if (type.members) return text === '' ? [] : text.split(',')
  switch (type.kind) {
    case 'smallint':
    case 'integer':
    case 'double':
      return Number(text)
    case 'bigint':
      return /^-?\d+$/.test(text) ? BigInt(text) : undefined
    case 'boolean':
      return text === '1'
    case 'json':
      return text === '{}' ? {} : text === '[]' ? [] : undefined
    case 'decimal':
    case 'text':
    case 'varchar':
    case 'uuid':
    case 'enum':
    case 'date':
    case 'time':
      return text
    default:
      return undefined
  }
}

/** An expression that the engine will store, without what DDL will add to it again. */
function computedCode(
  sql: string,
  type: ColumnType,
  { engine, rules, portable }: ColumnContext,
): Code {
  return sqlCode(portable === false ? sql : (rules.withoutFitting?.(sql, type) ?? sql), engine)
}

function defaultCode(
  sql: string,
  column: ColumnDescription,
  { definition }: Typed,
  context: ColumnContext,
): Code {
  const type = baseOf(definition.spec.type)
  const literal = literalOf(sql, column.type, context.engine)
  const gives = (value: unknown): boolean =>
    passes(
      definition.default(value),
      context,
      ['default', column.type, sql],
      (made) =>
        made.default !== undefined && sameDefault(made.default, sql, column.type, context.engine),
    )
  if (type.kind === 'array' && literal?.text === '{}') return codeOf([])
  if (type.kind === 'timestamp' && !literal && gives(fn.now())) return chained(atom('fn'), 'now')
  // MySQL gives some text in hexadecimal.
  const text =
    literal?.kind === 'bytes' ? Buffer.from(literal.text, 'hex').toString() : literal?.text
  const value = text === undefined ? undefined : valueOf(text, type)
  return value !== undefined && gives(value) ? codeOf(value) : computedCode(sql, type, context)
}

/** How a sequence counts, with plain numbers where they are exact. */
export function sequenceOptions(
  sequence: Omit<SequenceDescription, 'schema' | 'name'>,
): Record<string, unknown> {
  const plain = (value: bigint | undefined): number | bigint | undefined =>
    Number.isSafeInteger(Number(value)) ? Number(value) : value
  const { start, increment, min, max, cache, cycle } = sequence
  return {
    start: plain(start),
    increment: plain(increment),
    min: plain(min),
    max: plain(max),
    cache: plain(cache),
    cycle: cycle || undefined,
  }
}

/** `code` with the call that says who gives the column its value, if anyone does. */
export function withValueSource(
  code: Code,
  column: ColumnDescription,
  type: Typed,
  context: ColumnContext,
): Code {
  const { identity, sequence, generated } = column
  if (identity === 'serial') return chained(code, 'serial')
  if (identity) {
    return chained(code, 'identity', ...optionsCode({ always: identity === 'always' || undefined }))
  }
  if (sequence) {
    const options = { schema: sequence.schema, ...sequenceOptions(sequence) }
    return chained(code, 'sequence', sequence.name, ...optionsCode(options))
  }
  if (generated) {
    const expression = computedCode(
      generated.expression,
      baseOf(type.definition.spec.type),
      context,
    )
    return chained(
      code,
      'generated',
      later(expression),
      ...optionsCode({ virtual: generated.virtual || undefined }),
    )
  }
  if (context.rules.hidesDefault?.(column)) return chained(code, 'filledByDatabase')
  if (column.default !== undefined) {
    return chained(code, 'default', defaultCode(column.default, column, type, context))
  }
  return column.filledByDatabase && column.notNull ? chained(code, 'filledByDatabase') : code
}
