import { constraintClause } from '../../../../schema/operations/clauses.js'
import { FITS_ITS_TYPE } from '../../../../builder/tree/markers.js'
import type { DeclaredColumn, DeclaredTable } from '../../../../schema/compare/differences.js'
import type { TableDescription } from '../../../../schema/model/description.js'
import { columnClause } from '../../../../schema/operations/column-clause.js'
import type { Script } from '../../../../schema/operations/script.js'
import { isPlainIndex, partName, partsOf, type Part } from '../../../../schema/plan/parts.js'
import { cannotGenerate } from '../../../../schema/plan/plan.js'
import type { TableChange } from '../../../../schema/plan/table-change.js'
import {
  indexOfWords,
  itemsOf,
  rewrite,
  textOf,
  treesOf,
  type TokenTree,
} from '../../../../sql/brackets.js'
import { unquote, valueOf } from '../../../../sql/quoting.js'
import { lexical } from '../../dialect/lexical.js'
import { attributesOf, isColumn, withStrings, type Attribute } from '../inspect/attributes.js'

// A rebuilt table is made from the old one's own CREATE TABLE, with only the changes edited in. So
// all else comes through, down to its comments, whether or not a declaration could state it.

/** What the edits of one table share. */
interface Editing {
  readonly script: Script
  readonly change: TableChange
  readonly declared: DeclaredTable
  /** The table with its SQL as it is after the renames. */
  readonly stored: TableDescription
  readonly sql: string
  /** The text of each constraint that has yet to be taken out. */
  readonly unwanted: string[]
  /** The columns whose types are written anew, because the primary key or its numbering changes. */
  readonly rekeyed: readonly string[]
}

function changesKey({ drops, adds, changedColumns }: TableChange): boolean {
  return (
    [...drops, ...adds].some(({ object }) => object === 'primary key') ||
    changedColumns.some(({ aspects }) => aspects.has('identity'))
  )
}

/** The text of a part that goes. `stored` lists the parts as `found` does, but under today's names. */
function textOfPart({ found }: TableChange, stored: TableDescription, { item }: Part): string {
  const constraints = (table: TableDescription): Part[] =>
    partsOf(table).filter((part) => !isPlainIndex(part))
  return (
    constraints(stored)[constraints(found).findIndex((part) => part.item === item)]?.item.sql ?? ''
  )
}

function isTypeCheck(sql: string, { trees: [word, name] }: Attribute): boolean {
  return (
    word?.text === 'CONSTRAINT' && !!name && valueOf(sql, name, lexical).endsWith(FITS_ITS_TYPE)
  )
}

/** Whether this is a constraint that goes. Of two that are alike, only one may. */
function takeIfUnwanted({ sql, unwanted }: Editing, { trees }: Attribute): boolean {
  const at = unwanted.indexOf(textOf(sql, trees))
  return at >= 0 && unwanted.splice(at, 1).length > 0
}

/** An attribute that stays, changed only so that it can be created again, and under another name. */
function keptText({ sql, stored }: Editing, { kind, trees }: Attribute): string {
  const text = textOf(sql, trees)
  const computes = kind === 'generated' || trees.some((tree) => tree.text === 'CHECK')
  const list = computes ? trees.find(({ inner }) => inner) : undefined
  if (!list) return text
  const own = textOf(sql, [list])
  const isOwnName = (tree: TokenTree | undefined): boolean =>
    unquote(tree?.text ?? '').toLowerCase() === stored.name.toLowerCase()
  const bare = rewrite(own, lexical, (tree, at, siblings) => {
    const isQualifier = isOwnName(tree) && siblings[at + 1]?.text === '.'
    return isQualifier || (tree.text === '.' && isOwnName(siblings[at - 1])) ? '' : undefined
  })
  const isName = (word: string): boolean =>
    stored.columns.some(({ name }) => name.toLowerCase() === word)
  return text.replace(own, () => withStrings(bare, isName))
}

/** The text from the first tree to the last, with each attribute replaced by what `edit` gives. */
function edited(
  sql: string,
  from: number,
  attributes: readonly Attribute[],
  edit: (attribute: Attribute) => string,
): string {
  let [text, copied] = ['', from]
  for (const attribute of attributes) {
    const gap = sql.slice(copied, attribute.trees[0]?.start)
    const own = edit(attribute)
    if (own || gap.trim()) text += (gap || ' ') + own
    copied = attribute.trees.at(-1)?.end ?? copied
  }
  return text
}

/** The attributes of a column as its declaration would create it, without its domain's check. */
function declaredAttributes(
  { script, declared }: Editing,
  column: DeclaredColumn,
): Map<string, string> {
  const sql = columnClause(script, column.source, declared.source)
  const entries = attributesOf(treesOf(sql, lexical).slice(1)).map(
    (attribute): [string, string] => {
      const isKey = attribute.trees.some(({ text }) => text === 'PRIMARY')
      const kind = isTypeCheck(sql, attribute) ? 'typeCheck' : isKey ? 'identity' : attribute.kind
      return [kind, textOf(sql, attribute.trees)]
    },
  )
  return new Map(entries)
}

function editColumn(
  editing: Editing,
  name: string,
  [first, ...trees]: readonly TokenTree[],
): string {
  const { sql, change, declared, rekeyed } = editing
  const wanted = declared.columns.find((column) => column.name === name)
  const kinds = new Set<string>(
    change.changedColumns.find(({ found }) => found.name === name)?.aspects,
  )
  if (change.droppedNames.includes(name)) {
    kinds.add('type').add('generated').add('default').add('notNull')
  }
  // A default or an expression is written to suit the type.
  if (kinds.has('type') && wanted?.default !== undefined) kinds.add('default')
  if (kinds.has('type') && wanted?.generated) kinds.add('generated')
  if (change.aspects.includes('strict')) kinds.add('type')
  if (rekeyed.includes(name)) kinds.add('type').add('identity').add('notNull')
  if (kinds.has('type')) kinds.add('typeCheck')
  // Only a key that is spelt INTEGER numbers its rows.
  const isNumbered = change.found.columns.find((column) => column.name === name)?.identity
  if (isNumbered && !rekeyed.includes(name)) kinds.delete('type')
  const fresh = wanted && kinds.size > 0 ? declaredAttributes(editing, wanted) : undefined
  const take = (kind: string): string => {
    const text = (kinds.has(kind) && fresh?.get(kind)) || ''
    fresh?.delete(kind)
    return text
  }
  const attributes = attributesOf(trees)
  const head = textOf(sql, first && [first])
  const type = attributes[0]?.kind === 'type' ? '' : take('type')
  const rest = edited(sql, first?.end ?? 0, attributes, (attribute) => {
    const kind = isTypeCheck(sql, attribute) ? 'typeCheck' : attribute.kind
    if (kind === 'constraint' && takeIfUnwanted(editing, attribute)) return ''
    if (!fresh || !kinds.has(kind)) return keptText(editing, attribute)
    const text = take(kind)
    // A NOT NULL that stays keeps its name and its ON CONFLICT.
    const stays = kind === 'notNull' && text && indexOfWords(attribute.trees, 'NOT', 'NULL') >= 0
    return stays ? keptText(editing, attribute) : text
  })
  const added = ['identity', 'collation', 'default', 'generated', 'notNull', 'typeCheck'].map(take)
  return [head + (type && ` ${type}`) + rest, ...added].filter(Boolean).join(' ')
}

/** What stands before, between and after the items in brackets: white space and comments. */
function paddings(sql: string, list: TokenTree): { before: string; after: string }[] {
  const commas = (list.inner ?? []).filter(({ text }) => text === ',')
  return itemsOf(list.inner).map((item, at) => ({
    before: sql.slice(commas[at - 1]?.end ?? list.start + 1, item[0]?.start),
    after: sql.slice(item.at(-1)?.end, commas[at]?.start ?? list.end - 1),
  }))
}

/** The clauses of the constraints that are new. */
function addedClauses(editing: Editing, isRekeyed: boolean): string[] {
  const { script, change, declared } = editing
  const isInNewColumn = ({ item }: Part): boolean =>
    change.addedColumns.some(
      ({ name }) => name === item.column && !change.droppedNames.includes(name),
    )
  const adds: Part[] = change.adds.filter((part) => part.object !== 'primary key')
  const { primaryKey } = declared
  if (isRekeyed && primaryKey && !script.engine.declaresKey?.(declared.source)) {
    adds.unshift({ object: 'primary key', item: primaryKey })
  }
  return adds
    .filter((part) => !isPlainIndex(part) && !isInNewColumn(part))
    .map((part) => constraintClause(script, declared, part))
}

/** What follows the name in the CREATE TABLE of the rebuilt table. */
export function editedTable(
  script: Script,
  change: TableChange,
  declared: DeclaredTable,
  stored: TableDescription,
): string {
  const sql = stored.sql ?? ''
  const isRekeyed = changesKey(change)
  const { primaryKey } = change.found
  const gone = change.drops.filter((part) => !isPlainIndex(part) && part.object !== 'primary key')
  const keepsKey = change.kept.some(({ object }) => object === 'primary key')
  if (isRekeyed && primaryKey && !keepsKey) gone.push({ object: 'primary key', item: primaryKey })
  const unwanted = gone.map((part) => textOfPart(change, stored, part))
  const keyed = [primaryKey, declared.primaryKey].flatMap((key) => key?.columns ?? [])
  const editing = {
    script,
    change,
    declared,
    stored,
    sql,
    unwanted,
    rekeyed: isRekeyed ? keyed : [],
  }
  // A key that is edited may say more than its declaration can.
  for (const [at, part] of gone.entries()) {
    const isReplaced =
      part.object === 'primary key'
        ? declared.primaryKey
        : change.adds.some(({ item }) => item.name !== undefined && item.name === part.item.name)
    const more = /\b(ON\s+CONFLICT\s+\w+|COLLATE\s+\S+?(?=[\s,)]))/i.exec(unwanted[at] ?? '')?.[0]
    if (isReplaced && more && part.object !== 'check') {
      throw cannotGenerate(
        `a change of ${change.name}.${partName(part)}, which would lose its ${more}`,
      )
    }
  }

  const list = treesOf(sql, lexical).find(({ inner }) => inner) as TokenTree
  const gaps = paddings(sql, list)
  const columns: string[] = []
  const constraints: string[] = []
  itemsOf(list.inner).forEach((item, at) => {
    const { before = '', after = '' } = gaps[at] ?? {}
    // A comment that runs to the end of its line must still end there.
    const padded = (text: string): string => before + text + (after.trim() ? after : '')
    if (!isColumn(item)) {
      const text = edited(sql, item[0]?.start ?? 0, attributesOf(item), (attribute) =>
        takeIfUnwanted(editing, attribute) ? '' : keptText(editing, attribute),
      )
      if (treesOf(text, lexical).length > 0) constraints.push(padded(text.replace(/^ /, '')))
      return
    }
    const name = stored.columns[at]?.name ?? ''
    const text = editColumn(editing, name, item)
    if (!change.removed.includes(name)) columns.push(padded(text))
  })
  if (unwanted.length > 0) {
    throw cannotGenerate(`a rebuild of ${change.name} without ${unwanted[0]}`)
  }
  for (const { name, source } of change.addedColumns) {
    if (change.droppedNames.includes(name)) continue
    columns.push(`\n  ${columnClause(script, source, declared.source)}`)
  }
  constraints.push(...addedClauses(editing, isRekeyed).map((clause) => `\n  ${clause}`))
  const name = script.engine.firstCheckName?.(declared.source)
  if (name !== undefined && constraints[0] && columns.at(-1)?.includes(FITS_ITS_TYPE)) {
    constraints[0] = constraints[0].replace(
      /^\s*(?=CHECK\b)/i,
      (gap) => `${gap}CONSTRAINT ${script.name(name)} `,
    )
  }
  const options = script.engine.tableOptions(script, declared.source)
  return `(${[...columns, ...constraints].join(',')}${sql.includes('\n') ? '\n' : ''})${options}`
}
