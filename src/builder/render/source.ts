import { badQuery } from '../nodes/constructors.js'
import type {
  CteOrigin,
  Expression,
  JoinNode,
  Node,
  QueryNode,
  SelectNode,
  SourceNode,
  TableOrigin,
} from '../tree/node.js'
import { bareCompound, keptWhole, MARKER, selectOf, UNDECLARED } from '../nodes/projection.js'
import type { TableSpec } from '../tree/table-spec.js'
import { indexable } from './filters.js'
import { locking } from './locks.js'
import { writeFragment, writeNestedFragment } from './terms.js'
import type { GuardedTarget, WithClause, Writer } from './writer.js'

/** A table's own name, with its schema. */
export function writeTableName({ dialect }: Writer, spec: TableSpec): string {
  const { name, schema = dialect.schema } = spec
  return schema === undefined
    ? dialect.quote(name)
    : `${dialect.quote(schema)}.${dialect.quote(name)}`
}

function alias(w: Writer, { name }: SourceNode): string {
  return w.dialect.sourceAs + w.dialect.quote(name)
}

function columnNames(w: Writer, source: SourceNode): string[] {
  return source.columns.map((column) => w.dialect.quote(column.name))
}

function writeHint(w: Writer, { kind, indexes }: NonNullable<TableOrigin['hint']>): string {
  const names = indexes.map((index) => w.dialect.quote(index)).join(', ')
  if (w.can('indexHints')) return ` ${kind.toUpperCase()} INDEX (${names})`
  if (w.can('indexedBy') && kind === 'force' && indexes.length === 1) return ` INDEXED BY ${names}`
  w.warn(`${w.dialect.name} has no hint to ${kind} these indexes, so it was left out.`)
  return ''
}

function writeTable(
  w: Writer,
  source: SourceNode,
  { spec, hint, systemTime }: TableOrigin,
): string {
  const { dialect } = w
  if (w.with?.names.has(spec.name) && spec.schema === undefined) throw hiddenTable(spec.name)
  if (w.target && w.depth > w.target.depth && isSameTable(spec, w.target.spec)) {
    return dialect.quote(wholeCopy(w, w.target, source).name) + alias(w, source)
  }
  w.tables.push(spec)
  if (source.text?.dialect === dialect) return source.text.sql
  let sql = writeTableName(w, spec)
  if (systemTime) {
    w.need('systemTime', 'FOR SYSTEM_TIME')
    sql += w.value(systemTime)
  }
  if (source.name !== spec.name) sql += alias(w, source)
  if (hint) sql += writeHint(w, hint)
  else if (!systemTime) source.text = { dialect, sql }
  return sql
}

/** Whether two declarations are of one table. */
export function isSameTable(a: TableSpec, b: TableSpec): boolean {
  return a.name === b.name && a.schema === b.schema
}

/** Adds to the statement's WITH the rows of a select, as they are before `target` is changed. */
export function copyRows(w: Writer, target: GuardedTarget, query: SelectNode): CteOrigin {
  const copy: CteOrigin = {
    kind: 'cte',
    name: w.freshName(),
    query: keptWhole(query),
    recursive: false,
    materialized: w.can('materializedCtes') || undefined,
  }
  w.target = undefined
  defineCte(w, copy)
  w.target = target
  target.copies.push(copy)
  return copy
}

function wholeCopy(w: Writer, target: GuardedTarget, source: SourceNode): CteOrigin {
  return (target.wholeCopy ??= copyRows(w, target, selectOf(UNDECLARED, source)))
}

function hiddenTable(name: string): Error {
  return badQuery(`The cte() called "${name}" would hide the table of that name: rename it`)
}

/** Adds a common table expression to the statement's WITH, after those that it uses. */
export function defineCte(w: Writer, origin: CteOrigin): void {
  const clause: WithClause = (w.with ??= {
    names: new Map(),
    definitions: [],
    slots: [],
    values: [],
    recursive: false,
  })
  const { name, query, materialized } = origin
  const earlier = clause.names.get(name)
  if (earlier === origin) return
  if (earlier) throw badQuery(`Two different cte() are called "${name}": rename one`)
  if (w.tables.some((spec) => spec.name === name && spec.schema === undefined)) {
    throw hiddenTable(name)
  }
  if (query.kind !== 'select' && query.kind !== 'compound') {
    w.need('changingCtes', 'a cte() that changes rows')
  }
  clause.names.set(name, origin)
  clause.recursive ||= origin.recursive
  const { scope, reach, fragments } = w
  const start = w.slots.length
  Object.assign(w, { scope: [], reach: 0, fragments: 0 })
  // Any later use of it may be in an outer join.
  const body = writeSourceQuery(w, unmerged(w, query))
  Object.assign(w, { scope, reach, fragments })
  // The definition will stand before the text written so far, and so must its values.
  if (!w.dialect.numbered) {
    clause.slots = clause.slots.concat(w.slots.splice(start))
    clause.values = clause.values.concat(w.values.splice(start))
  }
  const hinted = materialized !== undefined && w.can('materializedCtes')
  if (materialized !== undefined && !hinted) {
    w.warn(`${w.dialect.name} decides by itself whether to materialize a cte().`)
  }
  const hint = hinted ? (materialized ? 'MATERIALIZED ' : 'NOT MATERIALIZED ') : ''
  const named = query.kind === 'compound' && origin.recursive && !w.can('recursiveKeyword')
  const columns = named
    ? ` (${query.arms[0]?.projection.items.map((item) => w.dialect.quote(item.alias)).join(', ')})`
    : ''
  clause.definitions.push(`${w.dialect.quote(name)}${columns} AS ${hint}(${body})`)
}

/** Puts before `sql`, whose values start at `start`, the WITH clause that it turned out to need. */
export function prependWith(w: Writer, clause: WithClause, sql: string, start: number): string {
  w.slots = w.slots.slice(0, start).concat(clause.slots, w.slots.slice(start))
  w.values = w.values.slice(0, start).concat(clause.values, w.values.slice(start))
  const keyword = clause.recursive && w.can('recursiveKeyword') ? 'WITH RECURSIVE' : 'WITH'
  return `${keyword} ${clause.definitions.join(', ')} ${sql}`
}

function writeCte(w: Writer, source: SourceNode, origin: CteOrigin): string {
  const name = w.dialect.quote(origin.name)
  if (!w.withless) {
    defineCte(w, origin)
    return source.name === origin.name ? name : name + alias(w, source)
  }
  const start = w.slots.length
  w.withless = false
  defineCte(w, origin)
  const sql = prependWith(w, w.with as WithClause, `SELECT * FROM ${name}`, start)
  w.with = undefined
  w.withless = true
  return `(${sql})${alias(w, source)}`
}

function writeValues(
  w: Writer,
  source: SourceNode,
  rows: readonly (readonly Expression[])[],
): string {
  const names = columnNames(w, source)
  const { emptyFrom } = w.dialect
  const labelled = (cell: (i: number) => string): string =>
    `SELECT ${names.map((name, i) => `${cell(i)} AS ${name}`).join(', ')}`
  if (!w.can('valuesColumnNames') && !w.can('valuesAsSource')) {
    const arms = rows.map((row) => labelled((i) => w.value(row[i] as Expression)) + emptyFrom)
    return `(${arms.join(' UNION ALL ')})${alias(w, source)}`
  }
  const values = `(VALUES ${rows.map((row) => `(${w.list(row)})`).join(', ')})`
  if (w.can('valuesColumnNames')) return `${values}${alias(w, source)} (${names.join(', ')})`
  return `(${labelled((i) => `column${i + 1}`)} FROM ${values})${alias(w, source)}`
}

function isConstant(node: Node): boolean {
  if (node.kind === 'bound' || node.kind === 'literal') return true
  return node.kind !== 'aggregate' && 'args' in node && node.args.every(isConstant)
}

/**
 * When MySQL or MariaDB folds a subquery into an outer join, a constant column of it can keep its
 * value where the join missed.
 */
function unmerged(w: Writer, query: QueryNode): QueryNode {
  if (!w.suffers('foldsConstants') || query.kind !== 'select') return query
  const constant = query.projection.items.some(
    ({ node, alias }) => alias !== '' && isConstant(node),
  )
  return constant ? keptWhole(query) : query
}

/** A select as wide as `arm`, all of whose columns are nullable. */
function nullableArm(w: Writer, arm: SelectNode): string {
  if (arm.projection === UNDECLARED) {
    const missed = `LEFT JOIN (${w.query(arm)}) AS sqlkeel_nulls ON FALSE`
    return `SELECT sqlkeel_nulls.* FROM (SELECT 1) AS sqlkeel_row ${missed}`
  }
  return `SELECT ${arm.projection.items.map(() => 'NULL').join(', ')}${w.dialect.emptyFrom}`
}

/** The query of a subquery in FROM or of a common table expression. */
function writeSourceQuery(w: Writer, query: QueryNode): string {
  let sql = w.query(query)
  const compound = query.kind === 'select' ? bareCompound(query) : query
  if (compound?.kind !== 'compound' || compound.operator === 'UNION') return sql
  if (w.suffers('mistakesSetNulls')) {
    sql += ` UNION ALL ${nullableArm(w, compound.arms[0] as SelectNode)} WHERE FALSE`
  }
  if (!w.suffers('losesExceptRows') || compound.operator !== 'EXCEPT') return sql
  // Read by itself it is right, and the limit keeps it from being folded into the join.
  return `SELECT * FROM (${sql}) AS sqlkeel_except LIMIT ${Number.MAX_SAFE_INTEGER}`
}

/** `level` is where this select's own sources start in the scope. */
function writeOrigin(w: Writer, source: SourceNode, level: number): string {
  const { origin } = source
  switch (origin.kind) {
    case 'table':
      return writeTable(w, source, origin)
    case 'cte':
      return writeCte(w, source, origin)
    case 'values':
      return writeValues(w, source, origin.rows)
    case 'function': {
      w.need('tableFunctions', 'table functions')
      const names = w.can('valuesColumnNames') ? ` (${columnNames(w, source).join(', ')})` : ''
      return `${writeFragment(w, origin.call)}${alias(w, source)}${names}`
    }
    case 'fragment': {
      if (origin.lateral) w.need('lateral', 'lateral joins')
      const sql = `(${writeNestedFragment(w, origin.query)})${alias(w, source)}`
      return origin.lateral ? `LATERAL ${sql}` : sql
    }
    case 'query': {
      if (origin.lateral) {
        w.need('lateral', 'lateral joins', 'select the subquery with asArray(), or join on it')
      }
      const { scope, reach, inLateral } = w
      // Unless it is lateral, a subquery cannot see the sources beside it.
      if (!origin.lateral) w.scope = scope.slice(0, level)
      if (!w.can('correlatedSources')) w.reach = w.scope.length
      w.inLateral = w.scope.length > 0
      const lock = w.sourceLocks?.get(source)
      w.sourceLocks?.delete(source)
      const inner = lock ? locking(origin.query, lock) : origin.query
      const query = w.optional?.has(source) ? unmerged(w, inner) : inner
      const sql = `${origin.lateral ? 'LATERAL ' : ''}(${writeSourceQuery(w, query)})${alias(w, source)}`
      w.scope = scope
      w.reach = reach
      w.inLateral = inLateral
      return sql
    }
    case 'excluded':
      throw badQuery('The excluded row cannot be selected from')
  }
}

/** One source in FROM. */
export function writeSource(w: Writer, source: SourceNode, level: number): string {
  const sql = writeOrigin(w, source, level)
  if (!w.marked?.has(source)) return sql
  const name = w.dialect.quote(source.name)
  const { origin } = source
  const lateral =
    w.can('lateral') && (origin.kind === 'function' || ('lateral' in origin && origin.lateral))
  return `${lateral ? 'LATERAL ' : ''}(SELECT ${name}.*, 1 AS ${w.dialect.quote(MARKER)} FROM ${sql})${alias(w, source)}`
}

/** Brings joined sources into scope, beside those from `level` on, and notes which may be missed. */
export function enterJoins(w: Writer, joins: readonly JoinNode[], level: number): void {
  for (const { type, source } of joins) {
    const beside = w.scope.slice(level)
    if (beside.some(({ name }) => name.toLowerCase() === source.name.toLowerCase())) {
      throw badQuery(`Two sources of one query are called "${source.name}": rename one with as()`)
    }
    if (type === 'right' || type === 'full') {
      for (const each of beside) (w.optional ??= new Set()).add(each)
    }
    if (type === 'left' || type === 'full') (w.optional ??= new Set()).add(source)
    w.scope.push(source)
  }
}

/** The JOIN clauses. */
export function writeJoins(w: Writer, joins: readonly JoinNode[], level: number): string {
  let sql = ''
  for (const { type, source, on } of joins) {
    if (type === 'full') {
      w.need('fullJoin', 'full joins', 'take the union of a left and a right join')
    }
    // SQLite reads CROSS JOIN as an order to its planner, and plain JOIN as the same rows.
    const word = type === 'cross' && w.can('joinWithoutOn') ? '' : `${type.toUpperCase()} `
    sql += ` ${type === 'straight' ? 'STRAIGHT_' : word}JOIN ${writeSource(w, source, level)}`
    if (on) sql += ` ON ${w.test(indexable(w, on))}`
  }
  return sql
}
