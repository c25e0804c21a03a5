import { col, sql, table } from 'sqlkeel'

// A random schema for MySQL, MariaDB or SQLite, as another tool would write it. Its declarations
// state the types, keys and some indexes. Everything else is a decoration that they know nothing of.

/** For each kind of column: its types from narrow to wide, and two defaults. */
const KINDS = {
  text: {
    types: [
      ['varchar(20)', () => col.varchar(20)],
      ['varchar(40)', () => col.varchar(40)],
    ],
    defaults: ['a', "it's é"],
    value: "'v'",
  },
  number: {
    types: [
      ['decimal(8,2)', () => col.decimal(8, 2)],
      ['decimal(12,2)', () => col.decimal(12, 2)],
    ],
    defaults: [1.25, 2.75],
    value: '7',
  },
}

/** What may follow a column's type, and what may end its definition. */
const COLUMN_DECORATIONS = {
  mysql: {
    text: ['collate utf8mb4_bin', 'character set latin1'],
    end: ['invisible', 'column_format fixed'],
  },
  mariadb: {
    text: ['collate utf8mb4_bin', 'character set latin1', 'compressed'],
    end: ['invisible', 'check (@ <> 99)'],
  },
  sqlite: {
    text: [],
    end: [
      'check (@ <> 99)',
      'unique on conflict ignore',
      '/* a note, (with a bracket */',
      'references parent (code) on delete set default',
    ],
  },
}
const INDEX_DECORATIONS = {
  mysql: ["comment 'why'", 'invisible', 'using btree'],
  mariadb: ["comment 'why'", 'ignored', 'using btree'],
  sqlite: [],
}
const TABLE_DECORATIONS = {
  mysql: [
    'row_format=compact',
    "comment 'items'",
    'stats_persistent=1',
    'collate utf8mb4_unicode_ci',
  ],
  mariadb: ['row_format=compact', "comment 'items'", 'collate utf8mb4_unicode_ci'],
  sqlite: [],
}
const VIEW_HEADS = [
  '',
  'sql security invoker',
  'algorithm = merge',
  'algorithm = merge sql security invoker',
]

/** A schema that depends on the dice alone. */
export function randomSchema(dice, engine) {
  const maybe = (choices, chance = 0.5) =>
    choices.length > 0 && dice.chance(chance) ? dice.pick(choices) : ''
  const isSqlite = engine === 'sqlite'
  const columns = dice.several(3, 5, (at) => {
    const kind = dice.pick(['text', 'number'])
    return {
      name: `c${at}`,
      kind,
      width: 0,
      notNull: false,
      default: dice.pick([undefined, 0]),
      start: kind === 'text' ? maybe(COLUMN_DECORATIONS[engine].text) : '',
      comment: isSqlite ? '' : maybe(['a note']),
      end: maybe(COLUMN_DECORATIONS[engine].end, 0.7),
    }
  })
  const indexable = columns.filter(({ start }) => start !== 'compressed')
  const owner = {
    name: 'owner',
    kind: 'text',
    width: 0,
    start: isSqlite ? '' : 'collate utf8mb4_bin',
    end: '',
  }
  return {
    name: 'item',
    columns: [...columns, owner],
    key: {
      column: owner,
      name: maybe(['by_owner']),
      target: isSqlite ? 'missing' : dice.pick(['parent', 'elsewhere']),
      actions: maybe(['on delete cascade', 'on update cascade']),
    },
    indexes: indexable.slice(0, 3).map((column, at) => ({
      name: `index${at}`,
      columns: [column],
      isDeclared: dice.chance(0.6),
      end: maybe(INDEX_DECORATIONS[engine], 0.7),
    })),
    rules: dice.several(0, 2, (at) => ({
      name: `rule${at}`,
      column: dice.pick(columns),
      end: engine === 'mysql' ? maybe(['not enforced']) : '',
      isUnique: isSqlite && dice.chance(0.5),
    })),
    options: maybe(TABLE_DECORATIONS[engine], 0.7),
    view: {
      column: dice.pick(columns),
      least: 0,
      head: isSqlite ? '' : dice.pick(VIEW_HEADS),
      end: isSqlite ? '' : maybe(['with local check option', 'with cascaded check option']),
    },
    hasTrigger: dice.chance(0.6),
    granted: isSqlite ? undefined : dice.pick(columns),
  }
}

/** Each changes a schema in place, and gives the options that `generate` needs for that. */
export const CHANGES = {
  widen: (schema, dice) => void (dice.pick(schema.columns).width = 1),
  widenKey: (schema) => void (schema.key.column.width = 1),
  notNull: (schema, dice) => {
    // MariaDB's invisible columns need a default for that.
    Object.assign(dice.pick(schema.columns), { notNull: true, default: 0 })
  },
  default: (schema, dice) => void (dice.pick(schema.columns).default = 1),
  comment: (schema, dice) => {
    Object.assign(dice.pick(schema.columns), { comment: 'new words', declaresComment: true })
  },
  renameColumn(schema, dice) {
    const column = dice.pick(schema.columns)
    const rename = [`item.${column.name}=renamed`]
    Object.assign(column, { name: 'renamed', width: dice.between(0, 1) })
    return { rename }
  },
  renameTable(schema) {
    schema.name = 'thing'
    return { rename: ['item=thing'] }
  },
  addColumn(schema) {
    schema.columns.push({ name: 'added', kind: 'number', width: 0, start: '', end: '' })
    schema.columns[0].width = 1
  },
  editIndex(schema) {
    const [index] = schema.indexes
    if (index) Object.assign(index, { isDeclared: true, withId: true })
  },
  editView: (schema) => void (schema.view.least = -1),
}

function literal(value) {
  return typeof value === 'string' ? `'${value.replaceAll("'", "''")}'` : value
}

function columnSql(column, isSqlite) {
  const { types, defaults } = KINDS[column.kind]
  return [
    column.name,
    types[column.width][0],
    column.start,
    column.notNull && 'not null',
    column.default !== undefined && `default ${literal(defaults[column.default])}`,
    column.comment && !isSqlite && `comment '${column.comment}'`,
    column.end.replace('@', column.kind === 'text' ? `length(${column.name})` : column.name),
  ]
    .filter(Boolean)
    .join(' ')
}

function selectOf({ name, view }) {
  return `select id, ${view.column.name} as shown from ${name} where id > ${view.least}`
}

/**
 * The statements that create the schema. `elsewhere` is another database, and `user` an account.
 * With `namesIndex`, the key's index has the name that the server first gave to it.
 */
export function statementsOf(schema, { engine, elsewhere, user, namesIndex }) {
  const { name, key, view } = schema
  const isSqlite = engine === 'sqlite'
  const keysOf = (index) =>
    [...index.columns.map((column) => column.name), ...(index.withId ? ['id'] : [])].join(', ')
  const target = key.target === 'elsewhere' ? `${elsewhere}.users` : key.target
  const items = [
    isSqlite ? 'id integer primary key autoincrement' : 'id int primary key auto_increment',
    ...schema.columns.map((column) => columnSql(column, isSqlite)),
    ...(isSqlite
      ? []
      : schema.indexes.map((index) => `key ${index.name} (${keysOf(index)}) ${index.end}`)),
    ...(namesIndex && !isSqlite ? [`key ${key.name || 'owner'} (${key.column.name})`] : []),
    ...schema.rules.map(
      ({ name: rule, column, end, isUnique }) =>
        `constraint ${rule} ${isUnique ? `unique (${column.name} collate nocase desc)` : `check (length(${column.name}) < 99)`} ${end}`,
    ),
    `${key.name && `constraint ${key.name}`} foreign key (${key.column.name}) references ${target} (code) ${key.actions}`,
  ]
  const [names, values] = [(c) => c.name, (c) => KINDS[c.kind].value].map((part) =>
    schema.columns
      .filter((column) => column.name !== 'added')
      .map(part)
      .join(', '),
  )
  const body = isSqlite ? 'begin select 1; end' : 'set @seen = new.id'
  return [
    `create table ${name} (\n${items.join(',\n')}\n) ${schema.options}`,
    ...(isSqlite
      ? schema.indexes.map((index) => `create index ${index.name} on ${name} (${keysOf(index)})`)
      : []),
    `insert into ${name} (${names}) values (${values})`,
    `create ${view.head} view seen as ${selectOf(schema)} ${view.end}`,
    ...(schema.hasTrigger
      ? [`create trigger watches after update on ${name} for each row ${body}`]
      : []),
    ...(user ? [`grant insert, update (${schema.granted.name}) on ${name} to ${user}`] : []),
  ]
}

/** What is declared of the schema. */
export function declare(schema, engine) {
  const columns = schema.columns.map((column) => {
    const { types, defaults } = KINDS[column.kind]
    let definition = types[column.width][1]()
    if (column.notNull) definition = definition.notNull()
    if (column.default !== undefined) {
      definition = definition.default(String(defaults[column.default]))
    }
    return [column.name, column.declaresComment ? definition.comment(column.comment) : definition]
  })
  const constraints = (c) =>
    schema.indexes
      .filter(({ isDeclared }) => isDeclared)
      .map(({ name, columns: [first], withId }) => ({
        name,
        index: [c[first.name], ...(withId ? [c.id] : [])],
      }))
  const select = selectOf(schema)
  return [
    table(
      schema.name,
      { id: col.integer().primaryKey().identity(), ...Object.fromEntries(columns) },
      { portable: false, constraints },
    ),
    table('seen', {}, { view: sql(Object.assign([select], { raw: [select] })) }),
    ...(engine === 'sqlite' ? [] : [table('parent')]),
  ]
}
