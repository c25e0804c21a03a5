/** A column's type taken apart. An engine may add fields of its own. */
export interface SqlType {
  /** The engine's one name for it, without sizes: `varchar`, `int`, `timestamptz`, `app.mood`. */
  readonly name: string
  /** The numbers in its brackets: a length, or a precision and a scale. */
  readonly sizes: readonly number[]
  /** The labels of an enum or a set that is spelt out in the type. */
  readonly labels?: readonly string[] | undefined
  readonly unsigned?: boolean | undefined
  /** It is an array of the type that the other fields describe. */
  readonly array?: boolean | undefined
}

/** The one place where an engine's type names are read and written. */
export interface TypeSyntax<Type extends SqlType = SqlType> {
  /** Never throws: a type that it does not know keeps its name. Synonyms give equal results. */
  parse(sql: string): Type
  print(type: Type): string
}
