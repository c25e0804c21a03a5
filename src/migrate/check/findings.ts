import { displayName } from '../../schema/model/description.js'
import type {
  ColumnDescription,
  ConstraintDescription,
  DefinedObject,
  ForeignKeyDescription,
  IndexDescription,
  Part,
  TableDescription,
  TypeDescription,
} from '../../schema/model/description.js'
import type { ColumnAspect, Difference, TableAspect } from '../../schema/compare/differences.js'
import { domainCondition } from '../../schema/compare/types.js'

/** One thing that `check` found. It is plain data, so it can be written as JSON. */
export interface Finding {
  /** What it is about. A view is a `'table'`, and a unique constraint an `'index'`. */
  readonly object:
    | 'table'
    | 'column'
    | 'primary key'
    | 'index'
    | 'check'
    | 'exclusion'
    | 'foreign key'
    | 'type'
    | 'extension'
    | 'sequence'
    | 'function'
    | 'procedure'
    | 'trigger'
    | 'policy'
    | 'migration'
  /** `'unverified'`: it shows no difference, but the server does not show all of it. */
  readonly state: 'missing' | 'undeclared' | 'changed' | 'unverified'
  /** The table's name, after its schema's if that is not the connection's own. */
  readonly table?: string
  readonly column?: string
  /** The name of the index, constraint, type or other object. */
  readonly name?: string
  /** What differs in something that changed, such as `'type'` or `'default'`. */
  readonly aspect?: string
  /** What was declared, as SQL or in words. */
  readonly declared?: string
  /** What the database has. */
  readonly found?: string
  /** All of the above in one line. */
  readonly message: string
}

/** How messages speak of the side that the database is compared with. */
export interface Wording {
  /** What stands before that side's value. */
  readonly declared: string
  /** What is said of something that only the database has. */
  readonly undeclared: string
}

const DECLARATIONS: Wording = { declared: 'declared', undeclared: 'is not declared' }
const NONE = 'none'
const EXCERPT = 120

const words = (...parts: readonly (string | false | undefined)[]): string =>
  parts.filter(Boolean).join(' ')
const list = (items: readonly string[]): string => `(${items.join(', ')})`
const labelList = (labels: readonly string[]): string => list(labels.map((label) => `'${label}'`))
const timing = ({ deferrable, deferred }: ConstraintDescription): string | false =>
  deferred ? 'deferred' : deferrable === true && 'deferrable'
const parameters = (given: object | undefined): string | undefined =>
  given && `with ${list(Object.entries(given).map((entry) => entry.join(' = ')))}`

function showColumn(column: ColumnDescription, aspect: ColumnAspect): string {
  const { type, typeCheck, generated, identity } = column
  switch (aspect) {
    case 'type':
      return words(type || 'no type', typeCheck && `check (${typeCheck})`)
    case 'notNull':
      return column.notNull ? 'not null' : 'nullable'
    case 'identity':
      return identity === 'serial' ? identity : identity ? `identity ${identity}` : NONE
    case 'generated':
      return generated
        ? `${generated.expression} ${generated.virtual ? 'virtual' : 'stored'}`
        : NONE
    default:
      return column[aspect] ?? NONE
  }
}

function showTable(table: TableDescription, aspect: TableAspect): string {
  switch (aspect) {
    case 'partitionOf':
      return table.partitionOf
        ? `${displayName(table.partitionOf.table)} ${table.partitionOf.bound}`
        : NONE
    case 'with':
      return parameters(table.with) ?? NONE
    case 'periods':
      return (
        table.periods?.map(({ name, columns }) => `${name} ${list(columns)}`).join(', ') || NONE
      )
    case 'rowSecurity':
      return table.rowSecurity === 'forced' ? 'forced' : table.rowSecurity ? 'on' : 'off'
    case 'unlogged':
    case 'systemVersioned':
    case 'strict':
    case 'withoutRowid':
      return String(table[aspect] === true)
    default:
      return table[aspect] ?? NONE
  }
}

function showType(type: TypeDescription): string {
  switch (type.kind) {
    case 'enum':
      return `enum ${labelList(type.labels)}`
    case 'range':
      return `range of ${type.element}`
    case 'composite':
      return `composite ${list(type.fields.map((field) => `${field.name} ${field.type}`))}`
    case 'domain': {
      const condition = domainCondition(type)
      return words(
        `domain of ${type.base}`,
        type.notNull && 'not null',
        type.default && `default ${type.default}`,
        condition && `check (${condition})`,
      )
    }
  }
}

function showIndex(index: IndexDescription): string {
  const keys = index.keys.map((key) =>
    words(
      (key.column ?? key.expression ?? '') + (key.prefix ? `(${key.prefix})` : ''),
      key.collation && `collate ${key.collation}`,
      key.operatorClass,
      key.descending && 'desc',
      key.nulls && `nulls ${key.nulls}`,
    ),
  )
  return words(
    index.invalid && 'invalid',
    index.unique && 'unique',
    index.method,
    list(keys),
    index.include.length > 0 && `include ${list(index.include)}`,
    index.nullsNotDistinct && 'nulls not distinct',
    parameters(index.with),
    index.where && `where ${index.where}`,
    timing(index),
  )
}

function showForeignKey(key: ForeignKeyDescription): string {
  return words(
    `${list(key.columns)} references ${displayName(key.target)} ${list(key.targetColumns)}`,
    key.matchFull && 'match full',
    key.onDelete !== 'no action' && `on delete ${key.onDelete}`,
    key.onUpdate !== 'no action' && `on update ${key.onUpdate}`,
    timing(key),
  )
}

/** Either side of a difference. */
type Side =
  | Part
  | { readonly object: 'table'; readonly item: TableDescription }
  | { readonly object: 'column'; readonly item: ColumnDescription }
  | { readonly object: 'type'; readonly item: TypeDescription }

/** One side in words: its `aspect`, or with none the whole of it. */
function show({ object, item }: Side, aspect: string | undefined): string {
  if (aspect === 'name') return item.name ?? NONE
  if (aspect === 'validity') return 'notValid' in item && item.notValid ? 'not valid' : 'valid'
  switch (object) {
    case 'table':
      return showTable(item, (aspect ?? 'kind') as TableAspect)
    case 'column':
      if (aspect) return showColumn(item, aspect as ColumnAspect)
      return words(item.type, item.notNull && 'not null') || 'a column'
    case 'type':
      return showType(item)
    case 'index':
      return showIndex(item)
    case 'foreign key':
      return showForeignKey(item)
    case 'primary key': {
      const { columns, include = [] } = item
      return words(list(columns), include.length > 0 && `include ${list(include)}`, timing(item))
    }
    case 'check':
      return `(${item.expression})`
    case 'exclusion':
      return item.definition
  }
}

/** A finding with no absent fields, and a message of one line whatever the names hold. */
export function finding(fields: { [Key in keyof Finding]: Finding[Key] | undefined }): Finding {
  const message = fields.message?.replace(/\s*[\p{Cc}\u2028\u2029]\s*/gu, ' ')
  const present = Object.entries({ ...fields, message }).filter(([, value]) => value !== undefined)
  return Object.fromEntries(present) as unknown as Finding
}

/** Whether an insert that leaves the column out must fail. */
export function breaksInserts(difference: Difference): boolean {
  if (difference.object !== 'column' || difference.state !== 'undeclared') return false
  const { notNull, default: fallback, identity, generated, filledByDatabase } = difference.found
  return (
    notNull &&
    difference.table.found.kind === 'table' &&
    !(fallback ?? identity ?? generated ?? filledByDatabase)
  )
}

/** One field of an object's definition, or its schema or table. */
function showField(object: DefinedObject, aspect: string): string {
  const fields: Readonly<Record<string, unknown>> = { ...object, ...object.definition }
  const value = fields[aspect] as string | bigint | boolean | readonly string[] | undefined
  return (typeof value === 'object' ? value.join(', ') : String(value ?? '')) || NONE
}

/** A body may have hundreds of lines, so a message shows only where two texts part. */
function excerpts(declared: string, found: string): string[] {
  const texts = [declared, found]
  if (texts.every(({ length }) => length <= EXCERPT)) return texts
  const at = declared.split('').findIndex((letter, index) => letter !== found[index])
  const from = Math.max(0, (at < 0 ? declared.length : at) - EXCERPT / 4)
  return texts.map(
    (text) =>
      (from > 0 ? '...' : '') +
      text.slice(from, from + EXCERPT) +
      (text.length > from + EXCERPT ? '...' : ''),
  )
}

function changeInWords(
  wording: Wording,
  aspect: string | undefined,
  [declared, found]: readonly (string | undefined)[],
  doubt: string | undefined,
): string {
  const what = aspect === 'notNull' ? 'nullability' : aspect
  const why = doubt ? `. The server could not compare them: ${doubt}` : ''
  return `differs in its ${what}: ${wording.declared} ${declared}, found ${found}${why}`
}

function findingsOfObject(
  difference: Extract<Difference, { object: 'other' }>,
  wording: Wording,
): Finding[] {
  const { state } = difference
  const own = state === 'missing' ? difference.declared : difference.found
  const object = own.definition.kind
  const table = own.table && displayName({ schema: own.schema, name: own.table })
  const name = table ? own.name : displayName(own)
  const subject = words(object, name + (own.signature ?? ''), table && `of ${table}`)
  const common = { object, state, table, name }
  if (state !== 'changed') {
    const message = `${subject} ${state === 'missing' ? 'is missing' : wording.undeclared}`
    return [finding({ ...common, message })]
  }
  return difference.aspects.map((aspect) => {
    const [declared, found] = [showField(difference.declared, aspect), showField(own, aspect)]
    const message = `${subject} ${changeInWords(wording, aspect, excerpts(declared, found), difference.doubt)}`
    return finding({ ...common, aspect, declared, found, message })
  })
}

/** What a difference is about, in words and as the fields of a finding. */
function subjectOf(
  difference: Exclude<Difference, { object: 'other' }>,
  name: string | undefined,
): { subject: string; table?: string; column?: string | undefined; name?: string | undefined } {
  if (difference.object === 'table' || difference.object === 'type') {
    const whole = 'declared' in difference ? difference.declared : difference.found
    const shown = displayName(whole)
    return difference.object === 'table'
      ? { subject: `${whole.kind} ${shown}`, table: shown }
      : { subject: `type ${shown}`, name: shown }
  }
  const table = displayName(difference.table.declared)
  return difference.object === 'column'
    ? { subject: `column ${table}.${name}`, table, column: name }
    : { subject: words(difference.object, name, `of ${table}`), table, name }
}

/** A difference in words: one finding, or one for each aspect that changed. */
export function findingsOf(difference: Difference, wording = DECLARATIONS): Finding[] {
  if (difference.object === 'other') return findingsOfObject(difference, wording)
  const { object, state } = difference
  const wanted = 'declared' in difference ? difference.declared : undefined
  const actual = 'found' in difference ? difference.found : undefined
  const { subject, ...names } = subjectOf(difference, wanted?.name ?? actual?.name)
  const aspects: readonly (string | undefined)[] =
    state === 'changed' ? difference.aspects : [undefined]
  return aspects.map((aspect) => {
    const declared = wanted && show({ object, item: wanted } as Side, aspect)
    const found = actual && show({ object, item: actual } as Side, aspect)
    const detail =
      object === 'table'
        ? ''
        : `: ${state === 'missing' ? wording.declared : 'found'} ${declared ?? found}`
    let problem = state === 'missing' ? `is missing${detail}` : wording.undeclared + detail
    if (breaksInserts(difference)) problem += ' with no default, so every insert would fail'
    if (state === 'changed') {
      problem = changeInWords(wording, aspect, [declared, found], difference.doubt)
    }
    const message = `${subject} ${problem}`
    return finding({ object, state, ...names, aspect, declared, found, message })
  })
}
