import { nesting } from './brackets.js'
import type { LexicalRules } from './rules.js'
import { wordSet, type Token } from './tokens.js'

const BEFORE_VERB = wordSet('EXPLAIN QUERY PLAN')
const WITH_BODY = wordSet('TRIGGER FUNCTION PROCEDURE EVENT PACKAGE RULE')
const WITHOUT_BODY = wordSet('TABLE INDEX VIEW SEQUENCE TYPE DOMAIN SCHEMA DATABASE POLICY')
const FLOW_CONTROL = wordSet('IF CASE LOOP WHILE REPEAT FOR')
const BEFORE_STATEMENT = wordSet('; : ROW DO LOOP REPEAT THEN ELSE')
/** A routine's body may start after one of these, or after the word that follows one of the next. */
const HEADER_ENDS = wordSet(') DETERMINISTIC DATA SQL INVOKER DEFINER UNSIGNED')
const HEADER_CLAUSES = wordSet('FOLLOWS PRECEDES RETURNS COMMENT CHARSET COLLATE')

// BEGIN is not reserved, so a column may be called that. Its neighbours then give it away.
const BEFORE_NAME = wordSet(
  'SELECT SET WHERE AND OR NOT BY DECLARE INTO ON OF WHEN IF WHILE UNTIL RETURN FROM AS TRIGGER',
)
const AFTER_NAME = wordSet('FROM INTO AS IS IN AND OR BETWEEN LIKE ASC DESC THEN ELSE WHEN ON WORK')
const ROW_VERBS = wordSet('SELECT INSERT UPDATE DELETE REPLACE VALUES WITH')

const CASE_EXPRESSION = 'CASE ... END'

/**
 * Follows one statement's tokens, to tell the semicolon that ends it from those inside the body of a
 * routine, a trigger or a rule. What BEGIN, END and CASE mean shows only in the next token, so each
 * is judged one token late.
 */
export class StatementEnd {
  /** The statement's first word, after any EXPLAIN. */
  firstWord: string | undefined
  readonly #hasFlowControl: boolean
  readonly #bodyTakesRest: boolean
  /** The blocks that are open, outermost first, each by the word that opened it. */
  readonly #open: string[] = []
  #isKindKnown = false
  /** It defines a routine, a trigger or a rule, or is itself a compound statement. */
  #mayHaveBody = false
  #isRule = false
  #brackets = 0
  #twoBefore: Token | undefined
  #before: Token | undefined
  #current: Token | undefined

  /**
   * `text` says what the tokens come from. Where blocks nest freely their ends are hard to be sure
   * of, so in what was given as `'one statement'` a body takes all the rest.
   */
  constructor(rules: LexicalRules, text: 'script' | 'one statement') {
    this.#hasFlowControl = rules.compoundStatements === true
    this.#bodyTakesRest = this.#hasFlowControl && text === 'one statement'
  }

  /** Takes the next token. True if it is the semicolon that ends the statement. */
  isAt(next: Token): boolean {
    if (!this.#isKindKnown) this.#learnKind(next.text)
    if (this.#isKindKnown && !this.#mayHaveBody) return next.text === ';'
    if (this.#mayHaveBody && this.#bodyTakesRest) return false
    const current = this.#current
    if (current?.kind === 'word' && this.#mayHaveBody && this.#brackets === 0) {
      this.#judge(current.text, next)
    }
    if (current) this.#brackets = Math.max(0, this.#brackets + nesting(current))
    this.#twoBefore = this.#before
    this.#before = current
    this.#current = next
    // A rule's body is a list of statements in brackets.
    return next.text === ';' && this.#open.length === 0 && !(this.#isRule && this.#brackets > 0)
  }

  #learnKind(text: string): void {
    if (this.firstWord === undefined) {
      if (BEFORE_VERB.has(text)) return
      this.firstWord = text
      this.#mayHaveBody = this.#hasFlowControl && FLOW_CONTROL.has(text)
      this.#isKindKnown = text !== 'CREATE' && text !== 'ALTER' && text !== 'BEGIN'
    } else if (this.firstWord === 'BEGIN') {
      this.#mayHaveBody = this.#hasFlowControl && text === 'NOT'
      this.#isKindKnown = true
    } else {
      this.#mayHaveBody = WITH_BODY.has(text)
      this.#isRule = text === 'RULE'
      this.#isKindKnown = this.#mayHaveBody || WITHOUT_BODY.has(text)
    }
  }

  #judge(word: string, next: Token): void {
    const inner = this.#open.at(-1)
    if (word === 'BEGIN') {
      if ((this.#hasFlowControl || !inner) && this.#startsBlock(next)) this.#open.push(word)
    } else if (word === 'END') {
      if (this.#closes(inner, next.text)) this.#open.pop()
    } else if (FLOW_CONTROL.has(word) && this.#hasFlowControl && !this.#open.includes('BEGIN')) {
      // Inside BEGIN ... END nothing else need be counted.
      if (this.#before?.text === 'END') return
      if (this.#startsStatement(word, inner)) this.#open.push(word)
      else if (word === 'CASE') this.#open.push(CASE_EXPRESSION)
    }
  }

  #startsBlock(next: Token): boolean {
    const { kind, text: before = '' } = this.#before ?? {}
    if (kind === 'symbol' && !';:)'.includes(before)) return false
    if (next.kind === 'symbol' && next.text !== '(') return false
    if (next.text === 'ATOMIC') return true
    // A trigger's table may itself be called `return` or `until`.
    if (!this.#hasFlowControl && ROW_VERBS.has(next.text) && before !== 'INTO') return true
    return !BEFORE_NAME.has(before) && !AFTER_NAME.has(next.text)
  }

  #closes(inner: string | undefined, next: string): boolean {
    const before = this.#before?.text
    if (inner === CASE_EXPRESSION) return true
    if (FLOW_CONTROL.has(next)) return inner === next
    return inner === 'BEGIN' && (before === ';' || before === 'BEGIN' || before === 'ATOMIC')
  }

  #startsStatement(word: string, inner: string | undefined): boolean {
    const before = this.#before
    if (before === undefined) return true
    if (inner === CASE_EXPRESSION) return false
    if (BEFORE_STATEMENT.has(before.text)) return true
    if (inner !== undefined || word === 'FOR') return false
    if (HEADER_ENDS.has(before.text)) return true
    const isArgument = before.kind !== 'symbol' && !BEFORE_NAME.has(before.text)
    return isArgument && HEADER_CLAUSES.has(this.#twoBefore?.text ?? '')
  }
}
