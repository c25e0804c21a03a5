import type { LexicalRules } from '../../../sql/rules.js'

/** How SQLite reads SQL text. */
export const lexical: LexicalRules = { backticks: true, brackets: true, namedPlaceholders: true }
