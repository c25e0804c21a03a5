/** Where one engine's SQL text departs from the standard's. A rule that is absent does not hold. */
export interface LexicalRules {
  /** `$tag$ ... $tag$` is a string. */
  readonly dollarQuotes?: boolean
  /** In `E'...'` a backslash escapes the next character. */
  readonly escapeStrings?: boolean
  /** In every string a backslash escapes the next character, and double quotes make a string. */
  readonly backslashEscapes?: boolean
  /** Backticks quote a name. */
  readonly backticks?: boolean
  /** Square brackets quote a name. */
  readonly brackets?: boolean
  /** A name without quotes stands for its lower case. */
  readonly lowersBareNames?: boolean
  /** `#` starts a comment. */
  readonly hashComments?: boolean
  /** `--` starts a comment only before white space. */
  readonly dashCommentsNeedSpace?: boolean
  /** A carriage return ends a `--` comment, as a line feed does. */
  readonly returnEndsComments?: boolean
  /** Block comments nest. */
  readonly nestedComments?: boolean
  /** A block comment that starts with `!` or `M!` is code. */
  readonly executableComments?: boolean
  /** `BEGIN ... END` blocks nest, and `IF`, `LOOP` and the like are statements that hold others. */
  readonly compoundStatements?: boolean
  /** A script may change what ends its statements with a `DELIMITER` line. */
  readonly delimiterCommand?: boolean
  /** The engine itself takes `:a`, `@a`, `$a` and `?1` for placeholders, and unbound ones for NULL. */
  readonly namedPlaceholders?: boolean
  /** A string may hold any bytes, and not only valid text. */
  readonly binaryStrings?: boolean
}
