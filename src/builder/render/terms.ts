import { valueChecker } from '../../codecs/check/check-value.js'
import { baseOf, type ColumnType } from '../../codecs/column-type.js'
import { getField } from '../../codecs/json.js'
import { OWN_FORMS, OWN_STORAGE, type StoredForm } from '../../codecs/stored-timestamp.js'
import { badQuery } from '../nodes/constructors.js'
import { sameType } from '../nodes/value-types.js'
import type { Dialect } from '../dialects/dialect.js'
import type { BoundNode, ColumnNode, Expression, RawNode, SourceNode } from '../tree/node.js'
import { fill } from './template.js'
import type { Writer } from './writer.js'

// The leaves of an expression: values, columns and the user's own text.

/** A value, checked as a parameter would be and escaped. */
export function writeLiteral(
  dialect: Dialect,
  value: unknown,
  type: ColumnType | undefined,
  stored: boolean,
  column?: ColumnNode,
): string {
  const slot = { type, stored, label: column?.key ?? 'literal', column: column?.name }
  const checked = valueChecker(slot, [])(value)
  return checked === null ? 'NULL' : dialect.literal(checked, type)
}

function addSlot(w: Writer, { param, column, type, value }: BoundNode, stored: boolean): string {
  const position = w.values.push(value)
  const label = param ?? column?.key ?? `#${position}`
  w.slots.push({ param, label, column: column?.name, type, stored })
  return w.dialect.placeholder(position)
}

function isTyped({ type, column }: BoundNode): boolean {
  return type !== undefined || column !== undefined
}

function sameValue(a: BoundNode, b: BoundNode): boolean {
  return (
    a.param === b.param && a.value === b.value && a.column === b.column && sameType(a.type, b.type)
  )
}

/** A placeholder with nothing to tell its type. */
export function writePlaceholder(w: Writer, node: BoundNode, stored: boolean): string {
  if (w.mode !== 'bound') {
    if (node.param === undefined) {
      return writeLiteral(w.dialect, node.value, node.type, stored, node.column)
    }
    if (w.mode !== 'constant') {
      throw badQuery(`A schema change cannot hold the placeholder "${node.param}": give it a value`)
    }
    w.sizedByParams = w.readsParams = true
    const given = w.params && getField(w.params as Record<string, unknown>, node.param)
    // With no value it stays a placeholder, which is reported as missing.
    if (given !== undefined) return writeLiteral(w.dialect, given, node.type, stored, node.column)
  }
  if (!w.shared) return addSlot(w, node, stored)
  const key = node.param ?? node.value
  const earlier = w.shared.get(key) ?? []
  // A value of no known type takes it from its place, so it equals only itself.
  const same = earlier.find(
    ({ node: other }) => other === node || (isTyped(node) && sameValue(other, node)),
  )
  if (same) return same.sql
  const sql = addSlot(w, node, stored)
  earlier.push({ node, sql })
  w.shared.set(key, earlier)
  return sql
}

/** A value that travels as a parameter. */
export function writeBound(w: Writer, node: BoundNode, stored: boolean): string {
  const sql = writePlaceholder(w, node, stored)
  return w.dialect.typed && w.mode === 'bound' && !stored ? w.dialect.typed(sql, node) : sql
}

/** A limit or an offset. MySQL takes only a bare placeholder there. */
export function writeCount(w: Writer, node: Expression): string {
  return node.kind === 'bound' ? writePlaceholder(w, node, false) : w.operand(node)
}

/** Whether two sources of one name give the same rows, as two declarations of one table do. */
function sameRows({ origin: a }: SourceNode, { origin: b }: SourceNode): boolean {
  if (a.kind !== 'table' || b.kind !== 'table') return a === b
  return a.spec.name === b.spec.name && a.spec.schema === b.spec.schema
}

/**
 * Whether `source` may mean one further out than `nearest`, which has its name. Only a table with a
 * hint stands for the table itself, whose columns it is written with.
 */
function isHiddenBy(w: Writer, nearest: SourceNode, source: SourceNode): boolean {
  const [near, own] = [nearest.origin, source.origin]
  if (near.kind === 'table' && own.kind === 'table' && near.hint && near.spec === own.spec) {
    if (near.hint !== own.hint && source.name === own.spec.name) return false
  }
  return w.scope.some(
    (other) => other !== nearest && other.name === source.name && sameRows(other, source),
  )
}

/** Throws unless the engine will take the column's qualified name to mean this very source. */
function checkScope(w: Writer, { key }: ColumnNode, source: SourceNode): void {
  let position = w.scope.length - 1
  while (position >= 0 && w.scope[position]?.name !== source.name) position--
  const found = w.scope[position]
  if (!found) {
    if (w.fragments > 0) return
    throw badQuery(
      `The column "${key}" belongs to "${source.name}", which is not in this query: join it`,
    )
  }
  if (found !== source && (!sameRows(found, source) || isHiddenBy(w, found, source))) {
    throw badQuery(
      `Two sources are called "${source.name}", so "${key}" would be read from the wrong one: rename one with as()`,
    )
  }
  if (position < w.reach) {
    const what = `a reference to the outer "${source.name}" from a subquery in FROM`
    throw w.unsupported(what, 'join on it outside the subquery')
  }
}

/** Notes the use of a stored date or time, whose form may not be the declared one. Gives that form. */
export function noteStoredForm(w: Writer, node: ColumnNode, isKey?: true): StoredForm | undefined {
  if (!w.dialect.inStoredForm || w.mode !== 'bound') return undefined
  const type = baseOf(node.type)
  const origin = node.source?.origin
  const isTemporal = type?.kind === 'timestamp' || type?.kind === 'date' || type?.kind === 'time'
  if (!isTemporal || origin?.kind !== 'table') return undefined
  const table = { name: origin.spec.name, schema: origin.spec.schema ?? w.dialect.schema }
  const storedAs = type.kind === 'timestamp' ? type.storedAs : OWN_FORMS[type.kind]
  const use = { table, name: node.name, storedAs, isKey }
  ;(w.timestamps ??= new Map()).set(JSON.stringify(use), use)
  return storedAs ?? OWN_STORAGE
}

/** A column whose value is compared, sorted or computed with. */
export function writeUsedColumn(w: Writer, node: ColumnNode): string {
  const sql = writeColumn(w, node)
  const form = noteStoredForm(w, node)
  return form && w.isTolerant && w.dialect.inStoredForm ? w.dialect.inStoredForm(sql, form) : sql
}

/** What to write for a value of which it only matters whether it is null. */
export function nullnessOf(w: Writer, node: Expression): Expression | (() => string) {
  return node.kind === 'column' && w.dialect.inStoredForm ? () => writeColumn(w, node) : node
}

/** A column, qualified by its source. */
export function writeColumn(w: Writer, node: ColumnNode): string {
  const { dialect } = w
  const { source } = node
  w.reads?.add(node)
  if (!source || w.mode === 'stored') return dialect.quote(node.name)
  const innermost = w.scope.length - 1
  if (source !== w.scope[innermost] || innermost < w.reach) checkScope(w, node, source)
  if (source.origin.kind === 'excluded') {
    return fill(w, dialect.forms.excluded as string, [() => dialect.quote(node.name)])
  }
  if (w.bare && w.scope.length === 1) return dialect.quote(node.name)
  if (node.text?.dialect !== dialect) {
    node.text = { dialect, sql: `${dialect.quote(source.name)}.${dialect.quote(node.name)}` }
  }
  return node.text.sql
}

/** The user's text with its arguments in place, and no brackets around it. */
export function writeFragment(w: Writer, { strings, args }: RawNode): string {
  w.opaque = true
  w.fragments++
  w.descend()
  let sql = strings[0] ?? ''
  args.forEach((arg, i) => {
    sql += arg.kind === 'raw' && !arg.type ? writeNestedFragment(w, arg) : w.operand(arg)
    sql += strings[i + 1]
  })
  w.depth--
  w.fragments--
  return sql
}

/** A fragment that more SQL will follow, which a comment at its end must not swallow. */
export function writeNestedFragment(w: Writer, node: RawNode): string {
  const sql = writeFragment(w, node)
  const comment = w.dialect.lexical.hashComments ? /--|#/ : /--/
  return node.strings.some((text) => comment.test(text)) ? `${sql}\n` : sql
}
