import type { Token } from './tokens.js'

function words(list: string): ReadonlySet<string> {
  return new Set(list.split(' '))
}

const WITH_BODY = words('TRIGGER FUNCTION PROCEDURE EVENT PACKAGE RULE')
const WITHOUT_BODY = words('TABLE INDEX VIEW SEQUENCE TYPE DOMAIN SCHEMA DATABASE POLICY')
const FLOW_CONTROL = words('IF CASE LOOP WHILE REPEAT FOR')
const BEFORE_STATEMENT = words('; : ROW DO LOOP REPEAT THEN ELSE')
const BEFORE_BODY = words(') DETERMINISTIC DATA SQL INVOKER DEFINER')

// BEGIN is not reserved, so a column may be called that. Its neighbours then give it away.
const BEFORE_NAME = words(
  'SELECT SET WHERE AND OR NOT BY DECLARE INTO ON OF WHEN IF WHILE UNTIL RETURN FROM AS TRIGGER',
)
const AFTER_NAME = words('FROM INTO AS IS IN AND OR BETWEEN LIKE ASC DESC THEN ELSE WHEN ON WORK')

const CASE_EXPRESSION = 'CASE ... END'

/**
 * Follows one statement's tokens, to tell the semicolons of a body from the one that ends it. What
 * BEGIN, END and CASE mean shows only in the next token, so each is judged one token late.
 */
export class Blocks {
  /** The statement's first word. */
  first: string | undefined
  /** It defines a routine, a trigger or a rule, or is itself a compound statement. */
  mayHaveBody = false
  readonly #hasFlowControl: boolean
  readonly #open: string[] = []
  #isKindKnown = false
  #isRule = false
  #brackets = 0
  #before: Token | undefined
  #current: Token | undefined

  /** `hasFlowControl`: blocks nest, and IF, LOOP and their kin are statements. */
  constructor(hasFlowControl: boolean) {
    this.#hasFlowControl = hasFlowControl
  }

  /** Whether the last token stands inside a body. */
  get isOpen(): boolean {
    return this.#open.length > 0 || (this.#isRule && this.#brackets > 0)
  }

  /** Takes the next token. */
  take(next: Token): void {
    if (!this.#isKindKnown) this.#learnKind(next.text)
    if (this.#isKindKnown && !this.mayHaveBody) return
    const current = this.#current
    if (current?.kind === 'word' && this.mayHaveBody && this.#brackets === 0) {
      this.#judge(this.#before, current.text, next)
    }
    if (current?.text === '(') this.#brackets++
    if (next.text === ')') this.#brackets = Math.max(0, this.#brackets - 1)
    this.#before = current
    this.#current = next
  }

  #learnKind(text: string): void {
    if (this.first === undefined) {
      this.first = text
      this.mayHaveBody = this.#hasFlowControl && FLOW_CONTROL.has(text)
      const waits = ['CREATE', 'ALTER', 'BEGIN'].includes(text)
      this.#isKindKnown = !waits
    } else if (this.first === 'BEGIN') {
      this.mayHaveBody = this.#hasFlowControl && text === 'NOT'
      this.#isKindKnown = true
    } else {
      this.mayHaveBody = WITH_BODY.has(text)
      this.#isRule = text === 'RULE'
      this.#isKindKnown = this.mayHaveBody || WITHOUT_BODY.has(text)
    }
  }

  #judge(before: Token | undefined, word: string, next: Token): void {
    const inner = this.#open.at(-1)
    if (word === 'BEGIN') {
      if ((this.#hasFlowControl || !inner) && startsBlock(before, next)) this.#open.push(word)
    } else if (word === 'END') {
      if (this.#closes(inner, before?.text, next.text)) this.#open.pop()
    } else if (FLOW_CONTROL.has(word) && this.#hasFlowControl && !this.#open.includes('BEGIN')) {
      // Inside BEGIN ... END nothing else need be counted.
      if (before?.text === 'END') return
      if (this.#startsStatement(before, word, inner)) this.#open.push(word)
      else if (word === 'CASE') this.#open.push(CASE_EXPRESSION)
    }
  }

  #closes(inner: string | undefined, before: string | undefined, next: string): boolean {
    if (inner === CASE_EXPRESSION) return true
    if (FLOW_CONTROL.has(next)) return inner === next
    return inner === 'BEGIN' && (before === ';' || before === 'BEGIN' || before === 'ATOMIC')
  }

  #startsStatement(before: Token | undefined, word: string, inner: string | undefined): boolean {
    if (before === undefined) return true
    if (inner === CASE_EXPRESSION) return false
    if (BEFORE_STATEMENT.has(before.text)) return true
    return inner === undefined && word !== 'FOR' && BEFORE_BODY.has(before.text)
  }
}

function startsBlock(before: Token | undefined, next: Token): boolean {
  if (before?.kind === 'symbol' && !';:)'.includes(before.text)) return false
  if (next.kind === 'symbol' && next.text !== '(') return false
  if (next.text === 'ATOMIC') return true
  return !BEFORE_NAME.has(before?.text ?? '') && !AFTER_NAME.has(next.text)
}
