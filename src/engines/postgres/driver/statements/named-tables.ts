import { isName, type Token } from '../../../../sql/tokens.js'

/** A table or view that a statement seems to name. Only the server can confirm it. */
export interface NamedTable {
  /** Its name, as written. */
  readonly sql: string
  /** Its columns' order counts: an insert has no list of them, or an alias renames them. */
  readonly byPosition: boolean
}

/** What is known inside one pair of brackets. */
interface Level {
  /** It holds a statement, and so its FROM is not that of EXTRACT or TRIM. */
  isStatement?: boolean
  /** A comma here comes before a table. */
  inFrom?: boolean
  /** A comma here comes before the name of a common table expression. */
  inWith?: boolean
  recursive?: boolean
  /** The common table expression that is being defined, whose name its own body cannot see. */
  defining?: string | undefined
  readonly defined: Set<string>
}

const VERBS = /^(?:SELECT|INSERT|UPDATE|DELETE|MERGE|VALUES|TABLE)$/
const AFTER_FROM =
  /^(?:WHERE|GROUP|ORDER|HAVING|WINDOW|LIMIT|OFFSET|FETCH|FOR|UNION|INTERSECT|EXCEPT|RETURNING|SET|CONFLICT)$/
const BEFORE_BRACKET = /^(?:ON|USING|JOIN|AND|OR|IN|OVER|VALUES|THEN|ELSE|WHEN|FROM|SELECT)$/

/** The tables in the FROM lists and the targets of a statement that reads or changes rows. */
export function namedTables(sql: string, tokens: readonly Token[]): NamedTable[] {
  const found = new Map<string, NamedTable>()
  const levels: Level[] = [{ defined: new Set() }]
  const textAt = (at: number): string => tokens[at]?.text ?? ''
  let expectsTable = false
  let renamesColumns = tokens.some((_, at) => renamesColumnsOfQuery(tokens, at))
  for (let at = 0; at < tokens.length; at++) {
    const { kind, text, start } = tokens[at]!
    const level = levels.at(-1)!
    if (text === '(' || text === '[') levels.push({ inFrom: expectsTable, defined: new Set() })
    else if (text === ')' || text === ']') levels.length = Math.max(1, levels.length - 1)
    else if (expectsTable && (text === 'ONLY' || text === 'LATERAL')) continue
    else if (expectsTable && /^(?:word|name)$/.test(kind) && !startsStatement(text)) {
      expectsTable = false
      const isTarget = textAt(at - 1) === 'INTO'
      const isDefined = !isTarget && levels.some(({ defined }) => defined.has(text))
      const first = at
      while (textAt(at + 1) === '.' && at + 2 < tokens.length) at += 2
      const next = isTarget && textAt(at + 1) === 'AS' ? at + 3 : at + 1
      const after = textAt(next)
      const isCall = !isTarget && (after === '(' || (text === 'ROWS' && after === 'FROM'))
      if (isCall || (isDefined && at === first)) continue
      renamesColumns ||= !isTarget && aliasListEnd(tokens, after === 'AS' ? at + 2 : at + 1) > 0
      const name = sql.slice(start, tokens[at]!.end)
      found.set(name, { sql: name, byPosition: false })
      const listsColumns = after === '(' && !startsStatement(textAt(next + 1))
      if (isTarget && !listsColumns) found.set(`${name} *`, { sql: name, byPosition: true })
    } else {
      expectsTable = textAt(at - 1) !== '.' && step(level, textAt(at - 1), text, textAt(at + 1))
    }
  }
  return Array.from(found.values(), (table) =>
    renamesColumns ? { ...table, byPosition: true } : table,
  )
}

/** Whether an alias with a list of columns starts here, for a subquery, a join or a WITH query. */
function renamesColumnsOfQuery(tokens: readonly Token[], at: number): boolean {
  const end = aliasListEnd(tokens, at)
  if (end < 0) return false
  if (tokens[at - (tokens[at - 1]?.text === 'AS' ? 2 : 1)]?.text === ')') return true
  return (
    tokens[end + 1]?.text === 'AS' && /^(?:\(|NOT|MATERIALIZED)$/.test(tokens[end + 2]?.text ?? '')
  )
}

/** The position of the closing bracket if `alias (a, b)` starts here, or else -1. */
function aliasListEnd(tokens: readonly Token[], at: number): number {
  if (!isName(tokens[at]) || tokens[at + 1]?.text !== '(') return -1
  if (AFTER_FROM.test(tokens[at]!.text) || BEFORE_BRACKET.test(tokens[at]!.text)) return -1
  for (let next = at + 2; isName(tokens[next]); next += 2) {
    if (tokens[next + 1]?.text === ')') return next + 1
    if (tokens[next + 1]?.text !== ',') break
  }
  return -1
}

function startsStatement(text: string): boolean {
  return text === 'WITH' || VERBS.test(text)
}

/** Takes one token that is no table's name, and says whether one comes next. */
function step(level: Level, before: string, text: string, after: string): boolean {
  if (level.inWith && (text === ',' || VERBS.test(text))) {
    if (level.defining !== undefined) level.defined.add(level.defining)
    level.inWith = text === ','
    level.defining = undefined
  } else if (level.inWith && level.defining === undefined) {
    if (text === 'RECURSIVE') level.recursive = true
    else level.defining = text
    if (level.recursive) level.defined.add(text)
  }
  if (VERBS.test(text)) level.isStatement = true
  if (VERBS.test(text) || AFTER_FROM.test(text)) level.inFrom = false
  switch (text) {
    case 'WITH':
      if (/^(?:ORDINALITY|TIME|TIES|UNIQUE)$/.test(after)) return false
      level.inWith = true
      return (level.inFrom = false)
    case 'FROM':
      if (!level.isStatement || before === 'DISTINCT' || before === 'ROWS') return false
      return (level.inFrom = true)
    case 'USING':
      // After a join, the brackets hold columns. A subquery there is found by its own FROM.
      return after !== '(' && !level.inWith && (level.inFrom = true)
    case 'UPDATE':
      return !/^(?:FOR|KEY|DO|THEN)$/.test(before)
    case 'INTO':
      return before === 'INSERT' || before === 'MERGE'
    case ',':
      return level.inFrom === true
    default:
      return text === 'JOIN' || text === 'TABLE'
  }
}
