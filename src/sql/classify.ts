import { nesting } from './brackets.js'
import type { LexicalRules } from './rules.js'
import { StatementEnd } from './statement-end.js'
import { tokenize, wordSet, type Token } from './tokens.js'

/** What a statement may do, from the mildest to the gravest. */
const EFFECTS = ['read', 'write', 'schema', 'transaction'] as const

/** What can be told of a statement from its text. */
export interface Classification {
  readonly effect: (typeof EFFECTS)[number]
  /** The verb of its main clause, in upper case. */
  readonly operation: string
  /** The engine commits the open transaction before it runs this. */
  readonly commitsImplicitly: boolean
}

/** The part of a dialect that decides what a text does. */
interface Language {
  readonly lexical: LexicalRules
  readonly transactionalSchema: boolean
}

const QUERIES = wordSet('SELECT VALUES TABLE')
const CHANGES = wordSet('INSERT UPDATE DELETE MERGE REPLACE')
const SCHEMA_CHANGES = wordSet('CREATE ALTER DROP RENAME TRUNCATE COMMENT GRANT REVOKE')

/** Keywords that a bracket may follow, and built-in functions that change nothing and never wait. */
const HARMLESS_BEFORE_BRACKET = wordSet(`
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
const BEFORE_DECLARATION = wordSet('AS :: WITH RECURSIVE')

// These two match a statement's first few tokens, each followed by one space.
const TRANSACTION_CONTROL =
  /^(BEGIN (?!NOT ATOMIC )|(START|PREPARE) TRANSACTION |(COMMIT|END|ROLLBACK|ABORT|SAVEPOINT|RELEASE|XA) )/
const IMPLICIT_COMMIT = new RegExp(
  '^(?!(CREATE (OR REPLACE )?|DROP )TEMPORARY |DROP PREPARE |RESET PERSIST )(' +
    'CREATE|ALTER|DROP|RENAME|TRUNCATE|GRANT|REVOKE|INSTALL|UNINSTALL|FLUSH|RESET|SHUTDOWN|BACKUP|' +
    'CHECK|OPTIMIZE|REPAIR|ANALYZE( LOCAL| NO_WRITE_TO_BINLOG)? TABLES?|LOCK TABLES?|IMPORT TABLE|' +
    'CACHE INDEX|LOAD INDEX|SET PASSWORD|SET DEFAULT ROLE|CHANGE|START|STOP|BEGIN(?! NOT ATOMIC )) ',
)

const HEAD_TOKENS = 4
const ANALYZE = /^ANALY[SZ]E$/
const NO_STATEMENT: Classification = { effect: 'write', operation: '', commitsImplicitly: false }

/**
 * Tells what SQL text may do, in linear time and without holding its tokens. When in doubt it does
 * not say `'read'`: a call of a function that it does not know makes a `'write'`. A text of several
 * statements takes the gravest of their effects.
 */
export function classify(sql: string, language: Language): Classification {
  const whole = classifyAll(sql, language, false) ?? NO_STATEMENT
  // An executable comment that only some servers run is read both ways.
  if (!language.lexical.executableComments || !/\/\*M?!/.test(sql)) return whole
  const skipping = classifyAll(sql, language, true)
  return skipping ? graver(whole, skipping) : whole
}

/**
 * Whether a statement changes rows inside another: in a `WITH` clause, or under `EXPLAIN ANALYZE`.
 * Its `operation` does not show that.
 */
export function nestsChange(
  { sql, effect }: { readonly sql: string; readonly effect: Classification['effect'] },
  { lexical }: Language,
): boolean {
  if (effect === 'read') return false
  const texts = Array.from(tokenize(sql, lexical), ({ text }) => text)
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

/** Whether a word that a bracket follows surely changes nothing. `before` is the token before it. */
export function isHarmlessCall(before: string, word: string): boolean {
  return BEFORE_DECLARATION.has(before) || (before !== '.' && HARMLESS_BEFORE_BRACKET.has(word))
}

function classifyAll(
  sql: string,
  language: Language,
  skipDoubtful: boolean,
): Classification | undefined {
  const { lexical } = language
  const lastSemicolon = sql.lastIndexOf(';')
  let all: Classification | undefined
  let statement: StatementReader | undefined
  let end = new StatementEnd(lexical, 'one statement')
  const finishStatement = (): void => {
    const one = statement?.finish(language)
    if (one) all = all ? graver(all, one, 'write') : one
    statement = undefined
  }
  for (const token of tokenize(sql, lexical, skipDoubtful)) {
    if (end.isAt(token)) {
      finishStatement()
      end = new StatementEnd(lexical, 'one statement')
      continue
    }
    statement ??= new StatementReader()
    statement.take(token)
    if (statement.isDecided && token.start > lastSemicolon) break
  }
  finishStatement()
  return all
}

function graver(
  first: Classification,
  second: Classification,
  least?: Classification['effect'],
): Classification {
  const effects = [first.effect, second.effect, least]
  return {
    effect: EFFECTS.findLast((effect) => effects.includes(effect)) ?? 'write',
    operation: first.operation,
    commitsImplicitly: first.commitsImplicitly || second.commitsImplicitly,
  }
}

/** Classifies one statement. It judges each token once it has seen the next. */
class StatementReader {
  /** No later token can change the result. */
  isDecided = false
  /** The first few tokens, each followed by one space. */
  #head = ''
  #headTokens = 0
  #operation: string | undefined
  /** After `WITH`, until the main clause: how many brackets are open. */
  #withDepth: number | undefined
  #mayWrite = false
  #setsAutocommit = false
  #twoBefore = ''
  #before = ''
  #current: Token | undefined

  take(next: Token): void {
    if (this.isDecided) return
    const hasSettings = this.#head.startsWith('SET STATEMENT ')
    // MariaDB's `SET STATEMENT a = 1 FOR ...` does whatever follows its settings.
    if (hasSettings && next.text === 'FOR') return this.#startAgain()
    if (this.#headTokens++ < HEAD_TOKENS) this.#head += `${next.text} `
    this.#judgeCurrent(next.text)
    this.#current = next
    const operation = this.#operation
    if (operation === undefined || operation === 'SET' || this.#headTokens < HEAD_TOKENS) return
    this.isDecided = this.#mayWrite || !QUERIES.has(operation)
  }

  finish({ transactionalSchema }: Language): Classification {
    if (!this.isDecided) this.#judgeCurrent('')
    const operation = this.#operation ?? (this.#withDepth === undefined ? '' : 'SELECT')
    const commitsImplicitly = !transactionalSchema && IMPLICIT_COMMIT.test(this.#head)
    let effect: Classification['effect'] = 'write'
    if (this.#setsAutocommit || TRANSACTION_CONTROL.test(this.#head)) effect = 'transaction'
    else if (SCHEMA_CHANGES.has(operation)) effect = 'schema'
    else if (QUERIES.has(operation) && !this.#mayWrite) effect = 'read'
    return { effect, operation, commitsImplicitly }
  }

  #startAgain(): void {
    this.#head = this.#twoBefore = this.#before = ''
    this.#headTokens = 0
    this.#operation = this.#current = undefined
    this.#mayWrite = this.#setsAutocommit = false
  }

  #judgeCurrent(after: string): void {
    const token = this.#current
    if (token === undefined) return
    const before = this.#before
    this.#operation ??= this.#operationAt(token, after)
    this.#mayWrite ||= mayWrite(before, token, after)
    if (this.#operation === 'SET' && /^`?autocommit`?$/i.test(token.text)) {
      const isUserVariable = before === '@' && this.#twoBefore !== '@'
      this.#setsAutocommit ||= !isUserVariable && /^(:?=|TO)$/.test(after)
    }
    this.#twoBefore = before
    this.#before = token.text
  }

  /** The statement's operation, if this token settles it. */
  #operationAt(token: Token, after: string): string | undefined {
    const { kind, text } = token
    if (this.#withDepth !== undefined) {
      this.#withDepth += nesting(token)
      const isVerb = this.#withDepth === 0 && (QUERIES.has(text) || CHANGES.has(text))
      return isVerb && after !== 'AS' ? text : undefined
    }
    if (text === 'WITH') this.#withDepth = 0
    if (text === 'WITH' || text === '(') return undefined
    return kind === 'word' ? text : ''
  }
}

/** Whether a token of a query may make it write, lock or wait. */
function mayWrite(before: string, { kind, text }: Token, after: string): boolean {
  if (kind !== 'word' && kind !== 'name') return text === ':='
  if (after === '(') return !isHarmlessCall(before, text)
  if (text === 'SHARE') return before === 'FOR' || before === 'KEY' || before === 'IN'
  if (text === 'VALUE') return before === 'NEXT'
  return text === 'INTO' || text === 'NEXTVAL' || CHANGES.has(text)
}
