import { col, table } from 'sqlkeel'
import { diceFrom } from '../proofs/dice.js'

// A schema is plain data. Row n holds in each column that type's spelling of n, so what a value
// must be after any change is known from the column's new type alone.

export const ROWS = [1, 2, 3]

/** The values of text columns, which are also the labels of enums. */
export const WORDS = ["it's", 'naïve 😀', 'a\\b']
const number = (make, value = (n) => n) => ({ make, value, isNumber: true })

const TYPES = {
  smallint: number(() => col.smallint()),
  integer: number(() => col.integer()),
  unsigned: number(() => col.integer({ unsigned: true })),
  bigint: number(() => col.bigint(), BigInt),
  double: number(() => col.double()),
  money: number(
    () => col.decimal(8, 2),
    (n) => `${n}.00`,
  ),
  wide: number(
    () => col.decimal(24, 4),
    (n) => `${n}.0000`,
  ),
  digits: { make: () => col.varchar(5), value: String },
  short: { make: () => col.varchar(10), value: (n) => WORDS[n - 1] },
  long: { make: () => col.varchar(90), value: (n) => WORDS[n - 1] },
  text: { make: () => col.text(), value: (n) => WORDS[n - 1] },
  enum: { make: ({ id, labels }) => col.enum(`enum_${id}`, labels), value: (n) => WORDS[n - 1] },
  date: { make: () => col.date(), value: (n) => `2024-02-0${n}` },
  timestamp: { make: () => col.timestamp(), value: (n) => new Date(`2024-02-0${n}T00:00Z`) },
  bytes: { make: () => col.bytes(), value: (n) => Buffer.from([n, 0, 255]), isLoose: true },
  json: { make: () => col.json(), value: (n) => ({ n }), isLoose: true },
}

/** Within each of these, a change of type keeps every value. */
const FAMILIES = [
  ['smallint', 'integer', 'unsigned', 'bigint', 'double', 'money', 'wide'],
  ['smallint', 'integer', 'bigint', 'digits'],
  ['short', 'long', 'text', 'enum'],
  ['date', 'timestamp'],
]

/** What row `n` holds in a column. */
export function valueOf(column, n) {
  const { type, filledWith, doubles } = column
  if (filledWith === null) return null
  return TYPES[type].value(doubles ? 2 * n : (filledWith ?? n))
}

/** The tables of a schema by their names, and a view over some. */
export function declare({ tables, idType }) {
  const made = {}
  const defineColumn = (owner, column) => {
    const { name, type, notNull, fallback, doubles, comment } = column
    let definition = TYPES[type].make(column).named(name)
    const base = owner.columns.find(({ id }) => id === doubles)
    if (base) {
      const compute = () => made[owner.id].c[`c${base.id}`].mul(2)
      return definition.generated(compute, { virtual: column.virtual })
    }
    if (notNull) definition = definition.notNull()
    if (comment) definition = definition.comment(comment)
    return fallback ? definition.default(TYPES[type].value(fallback)) : definition
  }
  const constraintsOf = (column, c) => {
    const own = c[`c${column.id}`]
    const { id, unique, index, least, parent, onDelete } = column
    const references = () => [made[parent].c.id]
    return [
      unique && { unique: [own], name: `u${id}` },
      index && { index: index === 'pair' ? [own.desc(), c.id] : [own], name: `i${id}` },
      least !== undefined && { check: own.gt(TYPES[column.type].value(least)), name: `k${id}` },
      parent && { foreignKey: [own], references, onDelete, name: `f${id}` },
    ].filter(Boolean)
  }
  for (const owner of tables) {
    const key = TYPES[idType].make().primaryKey()
    const columns = owner.columns.map((each) => [`c${each.id}`, defineColumn(owner, each)])
    made[owner.id] = table(
      owner.name,
      { id: owner.identity ? key.identity() : key, ...Object.fromEntries(columns) },
      { constraints: (c) => owner.columns.flatMap((column) => constraintsOf(column, c)) },
    )
  }
  const views = tables
    .filter(({ hasView }) => hasView)
    .map(({ id, columns: [first] }) => {
      const view = made[id].select({ shown: made[id].c[`c${first.id}`] })
      return table(`view_${id}`, { shown: TYPES[first.type].make(first) }, { view })
    })
  return { made, all: [...Object.values(made), ...views] }
}

/** Two schemas, and the choices that `generate` needs to get from the first to the second. */
export function schemaPair(seed) {
  const dice = diceFrom(seed)
  let ids = 0
  const nameFor = (id) => `${dice.pick(['n', 'Order ', 'é', 'select_'])}${id}`
  const labels = () => {
    const all = dice.chance(0.7) ? [...WORDS] : WORDS.toReversed()
    for (const spare of ['x', 'y']) if (dice.chance(0.5)) all.splice(dice.between(0, 3), 0, spare)
    return all
  }

  /** Gives a column new traits at random, as far as its rows allow. */
  function dress(column, schema, chance) {
    const { isLoose, isNumber } = TYPES[column.type]
    const isFull = column.filledWith !== null
    const roll = (trait, value) => dice.chance(chance) && (column[trait] = value)
    roll('notNull', isFull && dice.chance(0.5))
    roll('comment', dice.pick([undefined, "it's a note"]))
    roll('labels', labels())
    if (isLoose) return
    roll('fallback', dice.pick([undefined, 1, 2]))
    roll('unique', column.filledWith === undefined && dice.chance(0.3))
    roll('index', dice.pick([undefined, undefined, 'one', 'pair']))
    if (isNumber) roll('least', dice.pick([undefined, 0, -1]))
    if (column.type === schema.idType) roll('parent', dice.pick(schema.tables).id)
    roll('onDelete', dice.pick([undefined, 'cascade', 'restrict']))
    // MySQL refuses a check on a column that a key's action changes.
    if (column.parent) column.least = undefined
  }
  function newColumn(schema) {
    const id = ++ids
    const type = dice.chance(0.25) ? schema.idType : dice.pick(Object.keys(TYPES))
    return { id, name: nameFor(id), type, labels: labels() }
  }
  function newTable(schema) {
    const id = ++ids
    const columns = dice.several(1, 4, () => newColumn(schema))
    return { id, name: nameFor(id), columns, identity: dice.chance(0.6), hasView: dice.chance(0.3) }
  }
  function addComputed({ columns }) {
    const base = columns.find(
      ({ type, filledWith }) => type === 'smallint' && filledWith === undefined,
    )
    if (!base) return
    const id = ++ids
    columns.push({
      id,
      name: nameFor(id),
      type: 'integer',
      doubles: base.id,
      virtual: dice.chance(0.5),
    })
  }

  const before = { idType: dice.pick(['integer', 'bigint']), tables: [] }
  before.tables = dice.several(1, 3, () => newTable(before))
  for (const owner of before.tables) {
    for (const column of owner.columns) dress(column, before, 0.6)
    if (dice.chance(0.5)) addComputed(owner)
  }

  const after = structuredClone(before)
  const choices = { rename: [], drop: [], keep: [] }
  const kept = []
  if (dice.chance(0.25)) after.idType = before.idType === 'integer' ? 'bigint' : 'integer'
  if (after.tables.length > 1 && dice.chance(0.25)) {
    const { id, name, hasView } = after.tables.pop()
    choices.drop.push(name, ...(hasView ? [`view_${id}`] : []))
  }
  if (dice.chance(0.3)) after.tables.push({ ...newTable(after), isNew: true })

  function changeColumn(owner, column) {
    const old = { ...column }
    const isBase = owner.columns.some(({ doubles }) => doubles === column.id)
    if (dice.chance(0.2)) {
      column.name = nameFor(++ids)
      if (!owner.isNew) choices.rename.push(`${owner.name}.${old.name}=${column.name}`)
    }
    if (column.doubles) return
    if (dice.chance(0.1) || !after.tables.some(({ id }) => id === column.parent)) {
      column.parent = undefined
    }
    const family = dice.pick(FAMILIES.filter((each) => each.includes(column.type)))
    if (column.parent) column.type = after.idType
    else if (isBase) column.type = dice.pick(['smallint', 'integer'])
    else if (family && dice.chance(0.35)) column.type = dice.pick(family)
    if (!TYPES[column.type].isNumber) column.least = undefined
    dress(column, after, 0.2)
    const traits = { u: 'unique', i: 'index', k: 'least', f: 'parent' }
    for (const [letter, trait] of owner.isNew ? [] : Object.entries(traits)) {
      const has = (each) => each[trait] !== undefined && each[trait] !== false
      if (has(old) && !has(column)) choices.drop.push(`${owner.name}.${letter}${column.id}`)
    }
  }
  for (const owner of after.tables) {
    const last = owner.columns.at(-1)
    if (!owner.isNew && owner.columns.length > 1 && dice.chance(0.35)) {
      owner.columns.pop()
      const isPlain = !last.notNull && !last.doubles && !last.parent && last.type !== 'enum'
      const stays = isPlain && dice.chance(0.5)
      choices[stays ? 'keep' : 'drop'].push(`${owner.name}.${last.name}`)
      if (stays) kept.push({ owner: owner.id, column: last })
    }
    for (const column of owner.columns) changeColumn(owner, column)
    for (const column of dice.several(0, 2, () => ({ ...newColumn(after), filledWith: 1 }))) {
      dress(column, after, 0.5)
      column.filledWith = column.fallback ?? null
      column.notNull &&= column.fallback !== undefined
      owner.columns.push(column)
    }
    if (dice.chance(0.2)) addComputed(owner)
    if (dice.chance(0.15)) owner.identity = !owner.identity
    if (!owner.isNew && dice.chance(0.2)) {
      const name = nameFor(++ids)
      choices.rename.push(`${owner.name}=${name}`)
      owner.name = name
    }
  }
  // A key to a new table, which has no rows, could not be added.
  const isEmpty = (id) => after.tables.find((each) => each.id === id)?.isNew
  for (const owner of after.tables) {
    for (const column of owner.columns) {
      if (!owner.isNew && isEmpty(column.parent) && column.filledWith !== null) {
        column.parent = owner.id
      }
    }
  }
  return { before, after, choices, kept, idOf: (schema, n) => TYPES[schema.idType].value(n) }
}

/** A table that reads one column that is no longer declared. */
export function readerOf(name, column) {
  return table(name, {
    id: col.bigint(),
    value: TYPES[column.type].make(column).named(column.name),
  })
}

/** Row `n` of a table with these columns. */
export const rowOf = (columns, id, n) => ({
  id,
  ...Object.fromEntries(columns.map((column) => [`c${column.id}`, valueOf(column, n)])),
})

/** Lends a connection on which foreign keys, which may form a cycle, are not checked. */
export function withoutKeyChecks(db, work) {
  const settings = {
    postgres: 'set session_replication_role = replica',
    sqlite: 'pragma foreign_keys = off',
  }
  return db.withConnection(async (connection) => {
    await connection.execute(settings[db.dialect] ?? 'set foreign_key_checks = 0')
    await work(connection)
  })
}

/** Gives each table its rows. */
export function fill(db, schema, made, idOf) {
  return withoutKeyChecks(db, async (connection) => {
    for (const { id, columns } of schema.tables) {
      const stored = columns.filter(({ doubles }) => !doubles)
      await connection.execute(made[id].insert(ROWS.map((n) => rowOf(stored, idOf(schema, n), n))))
    }
  })
}
