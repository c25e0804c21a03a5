import type { Dialect } from '../builder/dialects/dialect.js'
import { tokenize, type Token } from './tokens.js'
import type { Effect, Statement } from '../builder/tree/statement.js'

/** What can be told of a statement from its text. */
export type Classification = Pick<Statement, 'effect' | 'operation' | 'commitsImplicitly'>

function words(list: string): ReadonlySet<string> {
  return new Set(list.trim().split(/\s+/))
}

const QUERIES = words('SELECT VALUES TABLE')
const CHANGES = words('INSERT UPDATE DELETE MERGE REPLACE')
const SCHEMA_CHANGES = words('CREATE ALTER DROP RENAME TRUNCATE COMMENT GRANT REVOKE')
const ROUTINES = words('TRIGGER FUNCTION PROCEDURE EVENT PACKAGE')
const COMPOUND_STATEMENTS = words('BEGIN IF CASE LOOP WHILE REPEAT FOR DECLARE')

/** Keywords that a bracket may follow, and built-in functions that change nothing and never wait. */
const HARMLESS_BEFORE_BRACKET = words(`
  SELECT FROM WHERE AND OR XOR NOT IN EXISTS ANY ALL SOME AS ON USING JOIN LATERAL VALUES ROW ARRAY
  UNION INTERSECT EXCEPT DISTINCT BY HAVING LIMIT OFFSET CASE WHEN THEN ELSE BETWEEN LIKE ILIKE IS
  OVER FILTER GROUP MATERIALIZED ROLLUP CUBE SETS GROUPING INTERVAL ZONE INDEX VARYING
  CAST CONVERT EXTRACT COALESCE NULLIF IFNULL IF IIF GREATEST LEAST
  COUNT SUM MIN MAX AVG BOOL_AND BOOL_OR ARRAY_AGG STRING_AGG GROUP_CONCAT
  ROW_NUMBER RANK DENSE_RANK NTILE LAG LEAD FIRST_VALUE LAST_VALUE
  ABS CEIL CEILING FLOOR ROUND MOD POWER SQRT SIGN
  LOWER UPPER LENGTH CHAR_LENGTH OCTET_LENGTH TRIM LTRIM RTRIM SUBSTR SUBSTRING POSITION CONCAT
  CONCAT_WS REPLACE LEFT RIGHT LPAD RPAD HEX ENCODE DECODE MD5
  NOW CURRENT_TIMESTAMP DATE DATETIME DATE_TRUNC DATE_PART DATE_FORMAT STRFTIME TO_CHAR
  UNNEST CARDINALITY ARRAY_LENGTH
  JSON_EXTRACT JSON_ARRAY JSON_OBJECT JSON_ARRAYAGG JSON_GROUP_ARRAY JSON_AGG JSONB_AGG TO_JSON
  TO_JSONB ROW_TO_JSON JSON_BUILD_OBJECT JSONB_BUILD_OBJECT JSON_BUILD_ARRAY JSONB_BUILD_ARRAY
`)

/** After these, a name with brackets is a type or an alias with its columns, not a call. */
const BEFORE_DECLARATION = words('AS :: WITH RECURSIVE')

// These two match a statement's first few tokens, each followed by one space.
const TRANSACTION_CONTROL =
  /^(BEGIN (?!NOT ATOMIC )|(START|PREPARE) TRANSACTION |(COMMIT|END|ROLLBACK|ABORT|SAVEPOINT|RELEASE|XA) )/
const IMPLICIT_COMMIT = new RegExp(
  '^(?!(CREATE (OR REPLACE )?|DROP )TEMPORARY |DROP PREPARE |RESET PERSIST )(' +
    'CREATE|ALTER|DROP|RENAME|TRUNCATE|GRANT|REVOKE|INSTALL|UNINSTALL|FLUSH|RESET|SHUTDOWN|BACKUP|' +
    'CHECK|OPTIMIZE|REPAIR|ANALYZE( LOCAL| NO_WRITE_TO_BINLOG)? TABLES?|LOCK TABLES?|IMPORT TABLE|' +
    'CACHE INDEX|LOAD INDEX|SET PASSWORD|SET DEFAULT ROLE|CHANGE|START|STOP|BEGIN(?! NOT ATOMIC )) ',
)

const ANALYZE = /^ANALY[SZ]E$/

const SEVERITY: readonly Effect[] = ['read', 'write', 'schema', 'transaction']

/**
 * Tells what SQL text may do, in linear time. It errs away from `'read'`: a call of a function
 * that it does not know makes a `'write'`. A script takes the gravest effect of its statements.
 */
export function classify(sql: string, dialect: Dialect): Classification {
  const whole = classifyScript([...tokenize(sql, dialect.lexical)], dialect)
  if (!dialect.lexical.executableComments || !/\/\*M?!/.test(sql)) return whole
  const skipping = [...tokenize(sql, dialect.lexical, true)]
  return skipping.length === 0 ? whole : graver(whole, classifyScript(skipping, dialect))
}

/**
 * Whether a statement changes rows inside another: in a `WITH` clause, or under `EXPLAIN ANALYZE`.
 * Its `operation` does not show that.
 */
export function nestsChange({ sql, effect }: Statement, dialect: Dialect): boolean {
  if (effect === 'read') return false
  const texts = Array.from(tokenize(sql, dialect.lexical), ({ text }) => text)
  const isExplained = texts[0] === 'EXPLAIN' || texts[0] === 'DESCRIBE' || texts[0] === 'DESC'
  const isAnalyzed =
    (isExplained || texts[0] === 'ANALYZE') && texts.some((text) => ANALYZE.test(text))
  if (isExplained && !isAnalyzed) return false
  const lastSet = texts.lastIndexOf('SET')
  return texts.some((text, at) => {
    if (!CHANGES.has(text) || at === 0) return false
    const [before, after] = [texts[at - 1] ?? '', texts[at + 1]]
    if (!isAnalyzed && before !== '(' && before !== ')') return false
    // Each of these words can also name a column or a function.
    if (text === 'UPDATE') return at < lastSet && before !== 'FOR' && before !== 'KEY'
    return after === (text === 'DELETE' ? 'FROM' : 'INTO')
  })
}

function classifyScript(tokens: readonly Token[], dialect: Dialect): Classification {
  let script: Classification | undefined
  for (let start = 0, end: number; start < tokens.length; start = end + 1) {
    end = statementEnd(tokens, start, dialect)
    if (end === start) continue
    const one = classifyStatement(withoutSettings(tokens.slice(start, end)), dialect)
    script = script === undefined ? one : graver(script, one, 'write')
  }
  return script ?? { effect: 'write', operation: '', commitsImplicitly: false }
}

function graver(first: Classification, second: Classification, least?: Effect): Classification {
  const effects = [first.effect, second.effect, least]
  return {
    effect: SEVERITY.findLast((effect) => effects.includes(effect)) ?? 'write',
    operation: first.operation,
    commitsImplicitly: first.commitsImplicitly || second.commitsImplicitly,
  }
}

/** The semicolons inside a routine's body do not end its definition. */
function statementEnd(tokens: readonly Token[], start: number, dialect: Dialect): number {
  const first = tokens[start]?.text ?? ''
  // Such a dialect's blocks nest freely, and its drivers send one statement at a time.
  const hasBlocks = dialect.lexical.executableComments
  if (hasBlocks && COMPOUND_STATEMENTS.has(first)) return tokens.length
  let isRoutine = false
  let inBody = false
  let depth = 0
  for (let at = start; at < tokens.length; at++) {
    const text = tokens[at]?.text ?? ''
    depth += nesting(text)
    if (depth > 0) continue
    if (text === ';' && !inBody) return at
    isRoutine ||= (first === 'CREATE' || first === 'ALTER') && ROUTINES.has(text)
    if (isRoutine && hasBlocks) return tokens.length
    if (isRoutine && text === 'BEGIN') inBody = true
    if (text === 'END' && /^(;|ATOMIC)$/.test(tokens[at - 1]?.text ?? '')) inBody = false
  }
  return tokens.length
}

/** MariaDB's `SET STATEMENT a = 1 FOR ...` does whatever follows its settings. */
function withoutSettings(tokens: readonly Token[]): readonly Token[] {
  let start = 0
  for (let at = 0; at < tokens.length; at++) {
    if (tokens[start]?.text !== 'SET' || tokens[start + 1]?.text !== 'STATEMENT') break
    if (tokens[at]?.text === 'FOR') start = at + 1
  }
  return start === 0 ? tokens : tokens.slice(start)
}

function classifyStatement(tokens: readonly Token[], dialect: Dialect): Classification {
  const head = tokens.slice(0, 4).reduce((all, { text }) => `${all}${text} `, '')
  const operation = operationOf(tokens)
  const setsAutocommit = operation === 'SET' && tokens.some(isAutocommit)
  const commitsImplicitly = !dialect.transactionalSchema && IMPLICIT_COMMIT.test(head)
  let effect: Effect = 'write'
  if (setsAutocommit || TRANSACTION_CONTROL.test(head)) effect = 'transaction'
  else if (SCHEMA_CHANGES.has(operation)) effect = 'schema'
  else if (QUERIES.has(operation) && !tokens.some(mayWrite)) effect = 'read'
  return { effect, operation, commitsImplicitly }
}

function operationOf(tokens: readonly Token[]): string {
  const start = tokens.findIndex(({ text }) => text !== '(')
  const first = tokens[start]
  if (first?.kind !== 'word') return ''
  if (first.text !== 'WITH') return first.text
  let depth = 0
  for (let at = start + 1; at < tokens.length; at++) {
    const text = tokens[at]?.text ?? ''
    depth += nesting(text)
    const isVerb = depth === 0 && (QUERIES.has(text) || CHANGES.has(text))
    if (isVerb && tokens[at + 1]?.text !== 'AS') return text
  }
  return 'SELECT'
}

function isAutocommit({ text }: Token, at: number, tokens: readonly Token[]): boolean {
  const isUserVariable = tokens[at - 1]?.text === '@' && tokens[at - 2]?.text !== '@'
  const isAssigned = /^(:?=|TO)$/.test(tokens[at + 1]?.text ?? '')
  return isAssigned && !isUserVariable && /^`?autocommit`?$/i.test(text)
}

function mayWrite({ kind, text }: Token, at: number, tokens: readonly Token[]): boolean {
  if (kind !== 'word' && kind !== 'name') return text === ':='
  const before = tokens[at - 1]?.text ?? ''
  if (tokens[at + 1]?.text === '(') {
    if (BEFORE_DECLARATION.has(before)) return false
    return before === '.' || !HARMLESS_BEFORE_BRACKET.has(text)
  }
  if (text === 'SHARE') return before === 'FOR' || before === 'KEY' || before === 'IN'
  if (text === 'VALUE') return before === 'NEXT'
  return text === 'INTO' || text === 'NEXTVAL' || CHANGES.has(text)
}

function nesting(text: string): number {
  return text === '(' ? 1 : text === ')' ? -1 : 0
}
