import {
  BOOLEAN,
  checkGroup,
  DURATION,
  FUNCTION,
  oneOf,
  rules,
  wholeNumber,
  type Rule,
} from './option-rules.js'

const SIGNAL: Rule = {
  expected: 'an AbortSignal',
  accepts: (value) => typeof (value as Partial<AbortSignal> | null)?.throwIfAborted === 'function',
}

const SCHEMA: Rule = {
  expected: 'a Standard Schema, such as one from zod or valibot',
  accepts: (value) =>
    typeof (value as { '~standard'?: { validate?: unknown } } | null)?.['~standard']?.validate ===
    'function',
}

const LIMITS = { signal: SIGNAL, timeoutMs: DURATION }

const QUERY = {
  ...LIMITS,
  schema: SCHEMA,
  rowMode: oneOf('object', 'array'),
  nest: BOOLEAN,
  camelCase: BOOLEAN,
}

const BEGIN = {
  isolation: oneOf('read uncommitted', 'read committed', 'repeatable read', 'serializable'),
  readOnly: BOOLEAN,
  ...LIMITS,
}

const RULES = {
  query: rules(QUERY),
  executeMany: rules({ ...QUERY, onProgress: FUNCTION }),
  stream: rules({ ...QUERY, batchSize: wholeNumber(1) }),
  batch: rules(LIMITS),
  transaction: rules({ ...BEGIN, retries: wholeNumber(0) }),
  listen: rules({ onGap: FUNCTION }),
  begin: rules(BEGIN),
  close: rules({ timeoutMs: DURATION }),
}

/**
 * Throws `BAD_CONFIG` for an option that this kind of call does not take, or of the wrong type.
 * A `timeoutMs` that passes may be `Infinity`, which like 0 means no limit.
 */
export function checkOptions(given: unknown, kind: keyof typeof RULES): void {
  checkGroup(given, RULES[kind])
}
