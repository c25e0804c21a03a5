import type { LexicalRules } from '../../../sql/rules.js'

/** How PostgreSQL reads SQL text. */
export const lexical: LexicalRules = {
  dollarQuotes: true,
  escapeStrings: true,
  lowersBareNames: true,
  returnEndsComments: true,
  nestedComments: true,
}
