import type { TableColumn } from '../../../../builder/tree/table-spec.js'
import type { ColumnDescription } from '../../../../schema/model/description.js'
import { columnClause } from '../../../../schema/operations/column-clause.js'
import type { Script } from '../../../../schema/operations/script.js'
import { cannotGenerate } from '../../../../schema/plan/plan.js'
import { parseColumn, type AttributeKind, type ColumnText } from '../inspect/definition.js'
import { hasLostDefault } from '../inspect/show-create.js'
import { isCompressible, isSpatial, isText, parseType, type MysqlType } from '../types.js'
import type { TableEdit } from './table-edit.js'

type Attributes = Partial<Record<AttributeKind, string | undefined>>

/** SHOW CREATE may garble such text. It also ties a sequence to the database's name. */
const UNSAFE = /[^ -~]|[?\\]|^DEFAULT nextval\(/
const ORDER = ['collation', 'identity', 'default', 'onUpdate', 'generated', 'notNull'] as const
const NOTHING: ColumnText = { attributes: {}, others: [] }

/** Whether a `?` in a default, as the server has `shown` it, may stand for a character past U+FFFF. */
function mayBeGarbled({ changes }: TableEdit, found: ColumnDescription, shown = ''): boolean {
  return (
    changes.comparison.found.garblesDefaults === true &&
    /^DEFAULT '.*\?/s.test(shown) &&
    found.collation?.startsWith('utf8mb4') === true &&
    !found.type.includes('text')
  )
}

/** A default that no declaration states, as it can be written again. */
function keptDefault(edit: TableEdit, found: ColumnDescription, shown: string): string {
  const name = `${edit.table.name}.${found.name}`
  const isBracketed = shown.startsWith('DEFAULT (')
  if (hasLostDefault(found) || mayBeGarbled(edit, found, shown)) {
    throw cannotGenerate(`a change of ${name}, whose default the server does not show in full`)
  }
  if (found.sequence) {
    const { script } = edit
    return `DEFAULT ${script.sequences().next(script, found.sequence)}`
  }
  return edit.renamed(isBracketed && UNSAFE.test(shown) ? `DEFAULT (${found.default})` : shown)
}

/** The server shows `?` for a character past U+FFFF in a label. To write that back would lose the label. */
function askOfGarbledLabels(edit: TableEdit, found: ColumnDescription, type: MysqlType): void {
  const { table, changes } = edit
  const name = `${table.name}.${found.name}`
  const doubtful = found.labels?.filter(
    (label) => label.includes('?') && type.labels?.includes(label),
  )
  if (!doubtful?.length || !found.collation?.startsWith('utf8mb4')) return
  if (changes.choices.isAnswered(name)) return
  changes.ask(
    `${name} must be written anew, and the server shows ? for any character past U+FFFF in its ` +
      `labels. Declare the real labels, or add --keep ${name} if they do have a question mark.`,
  )
}

/** The attributes that declarations can state: the declared ones that change, else the server's. */
function attributesOf(
  edit: TableEdit,
  found: ColumnDescription,
  [shown, declared]: readonly [Attributes, Attributes],
): Attributes {
  const { table } = edit
  const change = table.changedColumns.find((each) => each.found === found)
  const wanted = table.declared?.columns.find(({ name }) => name === found.name)
  const aspects = new Set<string>(change?.aspects)
  if (table.droppedColumns.includes(found)) {
    for (const aspect of ['type', ...ORDER]) aspects.add(aspect)
  }
  // The labels may be garbled or about to be renamed, and MariaDB shows JSON as text with a check.
  const isRetyped = aspects.has('type')
  if (wanted && (found.labels || found.type === 'json')) aspects.add('type')
  const isJson = found.type === 'json' && aspects.has('type')
  const attributes: Attributes = { ...shown }
  for (const kind of ['type', ...ORDER, 'comment'] as const) {
    // These are written to suit the type, such as a time with as many places as it has.
    const followsType = isRetyped && kind !== 'comment'
    const isBetter = followsType || (kind !== 'comment' && UNSAFE.test(shown[kind] ?? ''))
    if (aspects.has(kind) || (isBetter && declared[kind])) attributes[kind] = declared[kind]
  }
  if (attributes.default && attributes.default !== declared.default) {
    const takesNull = attributes.notNull !== 'NOT NULL' && !attributes.generated
    const isNull = attributes.default === 'DEFAULT NULL'
    const isIdle = attributes.identity !== undefined || (isNull && !takesNull)
    attributes.default = isIdle ? undefined : keptDefault(edit, found, attributes.default)
  }
  if (attributes.generated && !declared.generated && found.generated) {
    // The catalogue has the expression with its new names, and never garbled.
    const { expression, virtual } = found.generated
    attributes.generated = `GENERATED ALWAYS AS (${expression}) ${virtual ? 'VIRTUAL' : 'STORED'}`
  } else if (attributes.generated && edit.renamed(attributes.generated) !== attributes.generated) {
    attributes.generated = declared.generated
  }
  if (isJson || !isText(parseType(attributes.type ?? ''))) {
    attributes.collation = declared.collation
  } else if (found.collation && table.aspects.includes('collation')) {
    // The table's own is changing in the same statement, so the column must name the one it means.
    const collation = (aspects.has('collation') && wanted?.collation) || found.collation
    attributes.collation ??= edit.script.engine.collate(edit.script, collation)
  }
  const keepsCheck = shown.check && !edit.dropsCheckOf(found.name)
  const isOwnCheck = !(isJson && shown.check?.startsWith('CHECK (json_valid('))
  attributes.check = keepsCheck && isOwnCheck ? edit.renamed(shown.check ?? '') : undefined
  return attributes
}

/**
 * A column's definition for MODIFY COLUMN, which forgets whatever it is not told. It is the
 * server's own text, with the declared attributes in place of those that change.
 */
export function redefinedColumn(
  script: Script,
  edit: TableEdit,
  found: ColumnDescription,
  source: TableColumn | undefined,
): string {
  const shown = edit.columnText(found.name)
  const model = edit.table.declared?.source
  const declared = source && model ? parseColumn(columnClause(script, source, model)) : NOTHING
  const attributes = attributesOf(edit, found, [shown.attributes, declared.attributes])
  const type = parseType(attributes.type ?? '')
  // `pull` spells out such a type as the server shows it. Other labels are the user's own.
  if (!source || source.spec.type.sqlType !== undefined) askOfGarbledLabels(edit, found, type)
  if (mayBeGarbled(edit, found, shown.attributes.default) && attributes.default?.includes('?')) {
    edit.changes.warnings.push(
      `The default of ${edit.table.name}.${found.name} is written with a question mark. The server ` +
        'shows one for any character past U+FFFF, so see whether the old default had such a character.',
    )
  }
  const wordOf = (attribute: string): string => attribute.replace(/[\s=].*/s, '').toUpperCase()
  const kept = shown.others.filter((attribute) => {
    const word = wordOf(attribute)
    if (declared.others.some((each) => wordOf(each) === word)) return false
    const fits = /^(SRID|REF_SYSTEM_ID)$/.test(word)
      ? isSpatial(type)
      : word !== 'COMPRESSED' || isCompressible(type)
    if (!fits) {
      const name = `${edit.table.name}.${found.name}`
      edit.changes.warnings.push(`${name} loses ${attribute}, which its new type cannot have.`)
    }
    return fits
  })
  const others = [...declared.others, ...kept]
  const isPartOfType = (attribute: string): boolean =>
    /^(COMPRESSED|REF_SYSTEM_ID)/i.test(attribute)
  return [
    script.name(found.name),
    attributes.type,
    ...others.filter(isPartOfType),
    ...ORDER.map((kind) => attributes[kind]),
    ...others.filter((attribute) => !isPartOfType(attribute)),
    attributes.comment,
    attributes.check,
  ]
    .filter(Boolean)
    .join(' ')
}
