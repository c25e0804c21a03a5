/**
 * Every operator and function for which dialects may differ. In the comments, `{0}` is the first
 * argument, as in a dialect's templates.
 */
export type Operator =
  | 'true'
  | 'false'
  | 'eq'
  | 'ne'
  | 'lt'
  | 'lte'
  | 'gt'
  | 'gte'
  | 'between'
  | 'isNull'
  | 'isNotNull'
  | 'distinct'
  | 'notDistinct'
  | 'not'
  | 'xor'
  | 'tuple'
  // A list of tuples, for IN.
  | 'tuples'
  // Tests `{0}` against the array bound as `{1}`. `detail` tells that it is long.
  | 'inArray'
  // An enum as `{0}` and as its label's position, `{1}`: whichever sorts in the labels' order.
  | 'rank'
  // A subquery on the left of IN, ANY or ALL.
  | 'sought'
  // A computed decimal in a form that is the same for equal numbers.
  | 'canonical'
  // A value that is read as another type.
  | 'typed'
  // What to sort or compare by, for a value whose stored form does not sort as it should.
  | 'sortKey'
  // A computed value in the stored form of the column that it goes into. For a timestamp, `{1}`
  // has the column's real type, and `detail` tells that `{0}` comes from the clock alone.
  | 'store'
  // A stored timestamp, or JSON that is stored as text, in the form of a computed one.
  | 'instant'
  | 'binaryJson'
  // A JSON parameter of the user's own SQL.
  | 'jsonArgument'
  // Any value as JSON, to be put inside a document.
  | 'toJson'
  // A tuple as the argument of COUNT(DISTINCT ...), which counts it even if it holds nulls.
  | 'distinctTuple'
  // A value in a type wide enough for whatever the later rounds of a recursive query give.
  | 'widen'
  // A column of a child row, in its nested form.
  | 'nested'
  // One child row, and the array of all those in `{0}`, with `{1}` as their ORDER BY and LIMIT.
  | 'childRow'
  | 'childRows'
  // The value that an upsert could not insert, in the column named `{0}`.
  | 'excluded'
  | 'like'
  | 'ilike'
  | 'matches'
  | 'imatches'
  | 'add'
  | 'sub'
  | 'mul'
  | 'div'
  | 'mod'
  | 'abs'
  | 'round'
  | 'floor'
  | 'ceil'
  | 'sqrt'
  | 'power'
  | 'random'
  | 'coalesce'
  | 'nullIf'
  | 'least'
  | 'greatest'
  | 'cast'
  | 'lower'
  | 'upper'
  | 'trim'
  | 'length'
  | 'byteLength'
  | 'concat'
  | 'substring'
  | 'replace'
  | 'position'
  | 'now'
  | 'extract'
  | 'dateTrunc'
  | 'daysBetween'
  // Each takes a moment, a count of months and a count of microseconds.
  | 'shiftDate'
  | 'shiftTimestamp'
  | 'addInterval'
  | 'subInterval'
  // Each takes the JSON, the key or index, and the same step as a path.
  | 'jsonKey'
  | 'jsonIndex'
  | 'jsonText'
  | 'jsonKeys'
  | 'jsonContains'
  // Each takes the arguments that `jsonSteps` finds.
  | 'jsonSet'
  | 'jsonRemove'
  // What a search looks in, from its columns. `detail` is the language.
  | 'searchDocument'
  // Each takes the document, the words as given and in MySQL's syntax; then for an FTS5 table the
  // words in its syntax, its name and the rowid.
  | 'search'
  | 'searchRank'
  | 'contains'
  | 'overlaps'
  | 'element'
  | 'cardinality'
  | 'field'
  | 'custom'
  // A dialect's own SQL, whose template is `detail`.
  | 'template'
  // `{0}` with its values in the SQL, in the very form that an index holds.
  | 'indexed'
  // `{0}` with one placeholder for each value, however often it names the value.
  | 'sharing'
  // The elements of the array `{0}`, for the right of a comparison. `detail` is ANY or ALL.
  | 'quantified'
