import type { StandardSchemaV1 } from '@standard-schema/spec'
import type { Query } from '../../builder/tree/query.js'
import type { Engine, Isolation, Result } from '../../engines/driver.js'
import type { Limits } from '../../pool/interrupt.js'
import type { PoolStats } from '../../pool/settings.js'

/** The options of one query. */
export interface QueryOptions extends Limits {
  /** Any Standard Schema. It validates each row, and the rows take its output type. */
  readonly schema?: StandardSchemaV1 | undefined
  /** `'array'` gives each row as an array of its columns. Default `'object'`. */
  readonly rowMode?: 'object' | 'array' | undefined
  /** For raw SQL: folds columns such as `owner__id` into nested objects. Default false. */
  readonly nest?: boolean | undefined
  /** For raw SQL: turns snake_case names into camelCase keys. Default: the Connector's. */
  readonly camelCase?: boolean | undefined
}

/** The options of `executeMany`. `timeoutMs` bounds the whole load. */
export interface ExecuteManyOptions extends QueryOptions {
  /** Told how many parameter sets have run so far. None is stored until all have. */
  readonly onProgress?: ((rowsDone: number) => unknown) | undefined
}

/** The options of `stream`. `timeoutMs` bounds the whole stream. */
export interface StreamOptions extends QueryOptions {
  /** The most rows fetched at a time. Default 1,000. */
  readonly batchSize?: number | undefined
}

/** The options of `begin`. `signal` and `timeoutMs` roll back, unless COMMIT has been sent. */
export interface BeginOptions extends Limits {
  /** Applies to this transaction alone. Default: the server's. */
  readonly isolation?: Isolation | undefined
  /** `true` refuses writes, and `false` allows them. Default: the server's, which is to allow. */
  readonly readOnly?: boolean | undefined
}

/** The options of `transaction`. `timeoutMs` bounds all attempts together. */
export interface TransactionOptions extends BeginOptions {
  /** How often to rerun the outermost callback after a deadlock or serialization failure. Default 0. */
  readonly retries?: number | undefined
}

/** A row of raw SQL. */
type RawRow = Record<string, unknown>

/** The values of a string's placeholders: an object for `:name`, an array for `$1` or `?`. */
type RawParams = object | readonly unknown[]

/** The arguments after a query. Its values may be left out only when it has no placeholders. */
type QueryArguments<Params, Options> = object extends Params
  ? [params?: NoInfer<Params>, options?: Options]
  : [params: NoInfer<Params>, options?: Options]

/** What a query's rows are once its options have been applied. */
type RowFor<Row, Options> = Options extends { readonly schema: StandardSchemaV1 }
  ? StandardSchemaV1.InferOutput<Options['schema']>
  : Options extends { readonly rowMode: 'array' }
    ? unknown[]
    : Row

/** One of the values of a row. A `sql` template may declare the value itself. */
type ValueOf<Row> = Row extends readonly unknown[]
  ? Row[0]
  : Row extends string | number | bigint | boolean | null | Date | Uint8Array
    ? Row
    : Row[keyof Row]

/** What `executeMany` gave. */
export type ManyResult<Row> = { readonly rows: Row[]; readonly rowCount: number } & {}

/** A query of a batch, alone or with its values. */
type BatchItem = Query | string | readonly [Query<unknown, never> | string, RawParams]

/** What a {@link BatchItem} must also be: in a pair, the values are those of the query. */
type BatchValues<Item> = Item extends readonly [Query<unknown, infer Params>, unknown]
  ? readonly [unknown, Params]
  : unknown

/** A row of one {@link BatchItem}. */
type BatchRow<Item> = Item extends
  Query<infer Row, never> | readonly [Query<infer Row, never>, unknown]
  ? Row
  : RawRow

/**
 * Somewhere to run queries: the Connector, a transaction, a reserved connection or the replicas.
 * A query is a built query, a `sql` template or a string. Every failure is a `DbError`.
 */
// No method is overloaded: the compiler would then blame a missing value on the query.
export interface Session {
  /**
   * Runs a query and gives its rows, its row count and its columns.
   *
   * @example
   * ```ts
   * const { rowCount } = await db.execute(person.delete().where(person.c.id.eq(7)))
   * ```
   */
  execute<Row = RawRow, Params = RawParams, Options extends QueryOptions = QueryOptions>(
    query: Query<Row, Params> | string,
    ...rest: QueryArguments<Params, Options>
  ): Promise<Result<RowFor<Row, Options>>>

  /**
   * Gives a query's rows.
   *
   * @example
   * ```ts
   * const people = await db.all('select * from person where born > :year', { year: 1900 })
   * ```
   */
  all<Row = RawRow, Params = RawParams, Options extends QueryOptions = QueryOptions>(
    query: Query<Row, Params> | string,
    ...rest: QueryArguments<Params, Options>
  ): Promise<RowFor<Row, Options>[]>

  /**
   * Gives a query's only row. None, or more than one, is `ROW_COUNT`.
   *
   * @example
   * ```ts
   * const { id } = await db.one(person.insert({ name: 'Noether' }).returning('id'))
   * ```
   */
  one<Row = RawRow, Params = RawParams, Options extends QueryOptions = QueryOptions>(
    query: Query<Row, Params> | string,
    ...rest: QueryArguments<Params, Options>
  ): Promise<RowFor<Row, Options>>

  /**
   * Gives a query's only row, or `undefined` if it has none. More than one is `ROW_COUNT`.
   *
   * @example
   * ```ts
   * const found = await db.maybeOne(person.select().where(person.c.id.eq(7)))
   * ```
   */
  maybeOne<Row = RawRow, Params = RawParams, Options extends QueryOptions = QueryOptions>(
    query: Query<Row, Params> | string,
    ...rest: QueryArguments<Params, Options>
  ): Promise<RowFor<Row, Options> | undefined>

  /**
   * Gives the first column of a query's only row. A `schema` validates that value, not the row.
   *
   * @example
   * ```ts
   * const total = await db.value<number>('select count(*) from person')
   * ```
   */
  value<
    Value = unknown,
    Row = unknown,
    Params = RawParams,
    Options extends QueryOptions = QueryOptions,
  >(
    query: Query<Row, Params> | string,
    ...rest: QueryArguments<Params, Options>
  ): Promise<RowFor<unknown extends Row ? Value : ValueOf<Row>, Omit<Options, 'rowMode'>>>

  /**
   * Leaves what running the query once for each parameter set, in order, in one transaction would:
   * all or nothing. The sets are read lazily, inside that transaction. A source that queries can be
   * a function, which is given a Session for that transaction.
   *
   * @example
   * ```ts
   * await db.executeMany(person.insertMany('name'), [{ name: 'Euler' }, { name: 'Gauss' }])
   * ```
   */
  executeMany<
    Row = RawRow,
    Params = RawParams,
    Options extends ExecuteManyOptions = ExecuteManyOptions,
  >(
    query: Query<Row, Params> | string,
    paramSets:
      | Iterable<NoInfer<Params>>
      | AsyncIterable<NoInfer<Params>>
      | ((
          load: Session,
        ) =>
          | Iterable<NoInfer<Params>>
          | AsyncIterable<NoInfer<Params>>
          | Promise<Iterable<NoInfer<Params>>>),
    options?: Options,
  ): Promise<ManyResult<RowFor<Row, Options>>>

  /**
   * Runs the queries in order, all or nothing, in as few round trips as the engine allows.
   *
   * @example
   * ```ts
   * const [added, everyone] = await db.batch([person.insert({ name: 'Euler' }), person.select()])
   * ```
   */
  batch<const Items extends readonly BatchItem[]>(
    queries: Items & NoInfer<{ [Index in keyof Items]: BatchValues<Items[Index]> }>,
    options?: Limits,
  ): Promise<{ -readonly [Index in keyof Items]: Result<BatchRow<Items[Index]>> }>

  /**
   * Runs a script that comes as a stream, in bounded memory, and gives its totals. Each statement
   * runs as it is read, so a fault in the text is found only after those before it have run.
   *
   * @example
   * ```ts
   * await db.executeScript(createReadStream('dump.sql'))
   * ```
   */
  executeScript(
    script: AsyncIterable<string | Uint8Array>,
    options?: Limits,
  ): Promise<{ statementCount: number; rowCount: number }>
  /** Runs a script from its bytes, which keeps a dump's binary strings intact. */
  executeScript(script: Uint8Array, options?: Limits): Promise<Result<RawRow>[]>
  /**
   * Runs a text of many statements in order, on one connection, and gives a result for each. It
   * stops at the first failure, whose error has the `line`. Outside a transaction each statement
   * commits by itself, unless the script has its own BEGIN and COMMIT.
   *
   * @example
   * ```ts
   * await db.executeScript(await readFile('schema.sql', 'utf8'))
   * ```
   */
  executeScript(script: string, options?: Limits): Promise<Result<RawRow>[]>

  /**
   * Gives a query's rows one by one, in bounded memory. It starts when the first is asked for, with
   * the values and in the transaction that it was made with.
   *
   * @example
   * ```ts
   * for await (const { name } of db.stream(person.select('name'))) console.log(name)
   * ```
   */
  stream<Row = RawRow, Params = RawParams, Options extends StreamOptions = StreamOptions>(
    query: Query<Row, Params> | string,
    ...rest: QueryArguments<Params, Options>
  ): AsyncIterableIterator<RowFor<Row, Options>>

  /**
   * PostgreSQL: runs a `COPY ... FROM STDIN` on text or bytes, in bounded memory. It is one
   * statement, so a large one needs its own `timeoutMs`, and its source cannot use its connection.
   *
   * @example
   * ```ts
   * await db.copyFrom('copy city from stdin (format csv)', createReadStream('city.csv'))
   * ```
   */
  copyFrom(
    query: Query | string,
    source:
      string | Uint8Array | Iterable<string | Uint8Array> | AsyncIterable<string | Uint8Array>,
    options?: Limits,
  ): Promise<{ readonly rowCount: number }>

  /**
   * PostgreSQL: gives the output of a `COPY ... TO STDOUT`, in bounded memory. It starts when the
   * first chunk is asked for, and holds its connection until the last.
   *
   * @example
   * ```ts
   * await pipeline(db.copyTo('copy city to stdout (format csv)'), createWriteStream('city.csv'))
   * ```
   */
  copyTo(query: Query | string, options?: Limits): AsyncIterableIterator<Uint8Array>

  /**
   * Commits if `fn` returns. If it throws, rolls back and throws the same error. Inside a
   * transaction it is a savepoint.
   *
   * @example
   * ```ts
   * await db.transaction(async (tx) => {
   *   await tx.execute(person.insert({ name: 'Euler' }))
   *   tx.afterCommit(() => console.log('stored'))
   * })
   * ```
   */
  transaction<T>(fn: (tx: Transaction) => T | Promise<T>, options?: TransactionOptions): Promise<T>
}

/** A transaction or a savepoint. It is dead once its callback has ended. */
export interface Transaction extends Session {
  /** Calls `fn`, outside the transaction, once this work is committed. A failure only warns. */
  afterCommit(fn: () => unknown): void
  /** Calls `fn`, outside the transaction, once this work is rolled back. A failure only warns. */
  afterRollback(fn: () => unknown): void
}

/** A transaction from `begin`. It holds a connection until it ends; disposal rolls it back. */
export interface TransactionHandle extends Transaction, AsyncDisposable {
  /** Waits for the statements already started, then commits. On failure it has rolled back. */
  commit(): Promise<void>
  /** Does nothing if the transaction has already ended. */
  rollback(): Promise<void>
}

/** The options of `listen`. */
export interface ListenOptions {
  /** Called when listening resumes after a lost connection: notifications in between are gone. */
  readonly onGap?: (() => unknown) | undefined
}

/** One handler's interest in one channel. */
export interface Subscription extends AsyncDisposable {
  /** Stops calling the handler. Safe to repeat. */
  close(): Promise<void>
}

/** One database: its pool, its transactions and its codecs. Open it once, at start-up. */
export interface Connector extends Session, AsyncDisposable {
  /** The engine, as the server itself told. */
  readonly dialect: Engine
  /** Reads from a replica that is alive and caught up, else from the primary. Refuses writes. */
  readonly replica: Session

  /**
   * Starts a transaction that the caller must end. Calls on the Connector do not join it.
   *
   * @example
   * ```ts
   * await using tx = await db.begin()
   * await tx.execute(person.insert({ name: 'Euler' }))
   * await tx.commit()
   * ```
   */
  begin(options?: BeginOptions): Promise<TransactionHandle>
  /**
   * Gives `fn` one connection to itself, and afterwards undoes what it did to the session.
   *
   * @example
   * ```ts
   * await db.withConnection(async (connection) => {
   *   await connection.execute('create temporary table seen (id int)')
   *   await connection.execute('insert into seen select id from person')
   * })
   * ```
   */
  withConnection<T>(fn: (connection: Session) => T | Promise<T>): Promise<T>
  /**
   * Runs `fn`, and all that it starts, outside the current transaction.
   *
   * @example
   * ```ts
   * const timer = db.detached(() => setInterval(() => db.ping().catch(console.error), 60_000))
   * ```
   */
  detached<T>(fn: () => T): T
  /**
   * The SQL that a query runs as here, and its values. Placeholders need `params`.
   *
   * @example
   * ```ts
   * const { sql, params } = db.compile(person.select().where(person.c.id.eq(7)))
   * ```
   */
  compile(
    query: Query<unknown, never> | string,
    params?: RawParams,
  ): { sql: string; params: unknown[] }
  /** The primary pool's counts at this moment. */
  stats(): PoolStats
  /** Makes one round trip to the primary. */
  ping(options?: Limits): Promise<void>
  /**
   * PostgreSQL: calls `handler` with each notification's payload, over a dedicated connection.
   *
   * @example
   * ```ts
   * await using people = await db.listen('people', (payload) => console.log(payload))
   * ```
   */
  listen(
    channel: string,
    handler: (payload: string) => unknown,
    options?: ListenOptions,
  ): Promise<Subscription>
  /** PostgreSQL: sends a notification. Inside a transaction it goes out at COMMIT. */
  notify(channel: string, payload?: string): Promise<void>
  /**
   * Refuses new work with `CLOSED`, lets started work finish, and ends every connection. After
   * `timeoutMs` (default 10,000; 0 is no limit) it stops what remains. Safe to repeat.
   *
   * @example
   * ```ts
   * await db.close({ timeoutMs: 5000 })
   * ```
   */
  close(options?: { readonly timeoutMs?: number | undefined }): Promise<void>
}
