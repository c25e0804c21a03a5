import type { LexicalRules } from '../../../sql/rules.js'

/** How MySQL and MariaDB read SQL text. */
export const lexical: LexicalRules = {
  backslashEscapes: true,
  backticks: true,
  hashComments: true,
  dashCommentsNeedSpace: true,
  executableComments: true,
  compoundStatements: true,
  delimiterCommand: true,
  binaryStrings: true,
}
