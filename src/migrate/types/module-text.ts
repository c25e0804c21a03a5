// Writes a module, laid out as Prettier would with the options of `pull`. Text from a query or a
// database gets in only as a string, a comment or a checked identifier, so it stays text.
import type { ColumnType } from '../../codecs/column-type.js'
import { stringCode, textCode, visible } from '../../schema/pull/code.js'
import type { TypedField, TypedQuery } from './type-query.js'

/** Starts every module. A file without it is never replaced or removed. */
export const HEADER = '// Written by `sqlkeel types`.'

const WIDTH = 100
const IDENTIFIER = /^[A-Za-z_$][\w$]*$/
const POINT = '{ x: number; y: number }'

const SCALARS: Partial<Record<ColumnType['kind'], string>> = {
  smallint: 'number',
  integer: 'number',
  double: 'number',
  bigint: 'bigint',
  boolean: 'boolean',
  bytes: 'Uint8Array',
  json: 'unknown',
  timestamp: 'Date',
  interval: 'Interval',
}

/** The values of `native` types, by name, as alternatives. No name is any stored value. */
const NATIVES = new Map([
  ['', ['string', 'number', 'bigint', 'Uint8Array']],
  ['record', ['unknown[]']],
  ['point', [POINT]],
  ['circle', ['{ x: number; y: number; radius: number }']],
  ['line', ['{ a: number; b: number; c: number }']],
  ['lseg', [`{ start: ${POINT}; end: ${POINT} }`]],
  ['box', [`{ high: ${POINT}; low: ${POINT} }`]],
  ['path', [`{ closed: boolean; points: ${POINT}[] }`]],
  ['polygon', [`{ points: ${POINT}[] }`]],
  ['hstore', ['Record<string, string | null>']],
  ['vector', ['number[]']],
  ['halfvec', ['number[]']],
  ['sparsevec', ['{ dimensions: number; indices: number[]; values: number[] }']],
])

/** Whether values of this type of an engine are other than text. */
export function isStructured(typeName: string): boolean {
  return NATIVES.has(typeName)
}

/** What the names of a query's types start with. */
export function typeNameOf(queryName: string): string {
  return queryName.replace(/(?:^|_+)(\p{L})/gu, (_, letter: string) => letter.toUpperCase())
}

/** The module for the queries of the file `source`. */
export function moduleText(source: string, queries: readonly TypedQuery[]): string {
  const classes = new Set<string>()
  const parts = queries.flatMap((query) => declarations(query, classes))
  const imports = [
    `${HEADER} To change it, edit ${visible(source)} and run that again.`,
    ...(classes.size > 0
      ? [`import type { ${[...classes].sort().join(', ')} } from 'sqlkeel'`]
      : []),
    queries.length > 0 ? "import { typedSql } from 'sqlkeel/typed'" : 'export {}',
  ]
  return `${[imports.join('\n'), ...parts].join('\n\n')}\n`
}

function declarations(
  { name, sql, doc, params, columns }: TypedQuery,
  classes: Set<string>,
): string[] {
  const [paramsType, rowType] = ['Params', 'Row'].map((suffix) => typeNameOf(name) + suffix)
  const interfaceOf = (
    type: string | undefined,
    fields: readonly TypedField[],
    isInput: boolean,
  ): string[] => {
    const members = fields.map((field) => member(field, { isInput, classes }))
    return fields.length > 0 ? [`export interface ${type} {\n${members.join('\n')}\n}`] : []
  }
  const typeArguments = [
    columns.length > 0 ? rowType : 'never',
    ...(params.length > 0 ? [paramsType] : []),
  ]
  const left = `export const ${name} =`
  const call = `typedSql<${typeArguments.join(', ')}>({`
  const entries = [
    `  sql: ${(textCode(sql) as ReturnType<typeof stringCode>).text},`,
    ...list(
      'params',
      params.map((param) => `{ name: ${quoted(param.name)}, type: ${typeCode(param.type)} }`),
    ),
    ...list('columns', columns.map(columnCode)),
  ]
  const opening =
    left.length + call.length < WIDTH
      ? `${left} ${call}`
      : `${left} typedSql<\n  ${typeArguments.join(',\n  ')}\n>({`
  return [
    ...interfaceOf(paramsType, params, true),
    ...interfaceOf(rowType, columns, false),
    [...docComment(doc), opening, ...entries, '})'].join('\n'),
  ]
}

function docComment(doc: readonly string[]): string[] {
  const text = doc.map((line) => visible(line.replaceAll('\t', '  ')).replaceAll('*/', '*\\/'))
  const lines = text.slice(text.findIndex(Boolean), text.findLastIndex(Boolean) + 1)
  if (lines.length <= 1) return lines.map((line) => `/** ${line} */`)
  return ['/**', ...lines.map((line) => ` * ${line}`.trimEnd()), ' */']
}

function list(key: string, items: readonly string[]): string[] {
  if (items.length === 0) return []
  const line = `  ${key}: [${items[0]}],`
  if (items.length === 1 && line.length <= WIDTH) return [line]
  return [`  ${key}: [`, ...items.map((item) => `    ${item},`), '  ],']
}

function columnCode({ name, type, notNull, elementsNotNull }: TypedField): string {
  const flags =
    (notNull ? ', notNull: true' : '') + (elementsNotNull ? ', elementsNotNull: true' : '')
  return `{ name: ${quoted(name)}, type: ${typeCode(type)}${flags} }`
}

/** A `TypedSqlType`. An enum is text there, so a new label breaks no program that is running. */
function typeCode(type: ColumnType): string {
  switch (type.kind) {
    case 'array':
    case 'range':
      return `{ ${type.kind}: ${typeCode(type.element)} }`
    case 'composite': {
      const fields = type.fields.map(
        (field) => `{ name: ${quoted(field.name)}, type: ${typeCode(field.type)} }`,
      )
      return `{ fields: [${fields.join(', ')}] }`
    }
    case 'enum':
      return "'text'"
    case 'decimal':
      return type.scale === undefined
        ? "'decimal'"
        : `{ precision: ${type.precision}, scale: ${type.scale} }`
    default:
      return type.storedAs ? `{ storedAs: ${quoted(type.storedAs)} }` : quoted(type.kind)
  }
}

interface Use {
  /** It is a parameter's type. */
  readonly isInput: boolean
  /** Collects the classes of sqlkeel that are named. */
  readonly classes: Set<string>
}

function member({ name, type, notNull, elementsNotNull = false }: TypedField, use: Use): string {
  const alternatives = withNull(alternativesOf(type, use, elementsNotNull), !notNull)
  const line = `  ${keyOf(name)}: ${alternatives.join(' | ')}`
  if (line.length <= WIDTH || alternatives.length === 1) return line
  return [`  ${keyOf(name)}:`, ...alternatives.map((each) => `    | ${each}`)].join('\n')
}

function alternativesOf(type: ColumnType, use: Use, elementsNotNull = false): string[] {
  switch (type.kind) {
    case 'enum':
      return type.labels.length > 0 ? type.labels.map(quoted) : ['never']
    case 'array': {
      // An inner array is never null, and nor is a range of a multirange.
      const takesNull =
        !elementsNotNull && type.element.kind !== 'array' && type.sqlType === undefined
      const element = withNull(alternativesOf(type.element, use, elementsNotNull), takesNull)
      const isSimple = element.length === 1 && !element[0]?.startsWith('readonly ')
      return [
        `${use.isInput ? 'readonly ' : ''}${isSimple ? element[0] : `(${element.join(' | ')})`}[]`,
      ]
    }
    case 'range':
      use.classes.add('Range')
      return [`Range<${alternativesOf(type.element, use).join(' | ')}>`]
    case 'composite': {
      const fields = type.fields.map(
        (field) =>
          `${keyOf(field.name)}: ${withNull(alternativesOf(field.type, use), true).join(' | ')}`,
      )
      return [`{ ${fields.join('; ')} }`]
    }
    case 'native':
      return NATIVES.get(type.name) ?? ['unknown']
    default:
      if (type.kind === 'interval') use.classes.add('Interval')
      if (use.isInput && type.kind === 'bigint') return ['bigint', 'number']
      if (use.isInput && type.kind === 'json') return ['NonNullable<unknown>']
      return [SCALARS[type.kind] ?? 'string']
  }
}

function withNull(alternatives: readonly string[], takesNull: boolean): readonly string[] {
  return takesNull && alternatives[0] !== 'unknown' ? [...alternatives, 'null'] : alternatives
}

function keyOf(name: string): string {
  return IDENTIFIER.test(name) ? name : quoted(name)
}

function quoted(text: string): string {
  return stringCode(text).text
}
