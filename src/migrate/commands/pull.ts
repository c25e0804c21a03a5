import { existsSync } from 'node:fs'
import { mkdir, readFile, writeFile } from 'node:fs/promises'
import { dirname } from 'node:path'
import { objectDeclaration } from '../../schema/pull/objects.js'
import { OBJECT_KINDS } from '../../schema/model/objects.js'
import { schemaToolsFor } from '../../engines/schema-tools.js'
import { Variables } from '../../schema/pull/names.js'
import type { LeaveOut, TypeChooser } from '../../schema/pull/rules.js'
import { checkOptions } from '../../builder/tree/known-options.js'
import {
  displayName,
  nameKey,
  type Catalog,
  type ObjectName,
} from '../../schema/model/description.js'
import { readCatalog } from '../../schema/inspect/read-catalog.js'
import type { Connector } from '../../connect/api/session.js'
import { refuseOtherCopy } from '../../copies.js'
import { DbError } from '../../errors.js'
import { atom, chained, collectNames, visible, type Code } from '../../schema/pull/code.js'
import { formatExport } from '../../schema/pull/format.js'
import { chooseTables } from '../../schema/pull/choose.js'
import { TableWriter, type PulledSchema } from '../../schema/pull/tables.js'

/** The options of `pull`. */
export interface PullOptions {
  /**
   * The schemas to read, which on MySQL and SQLite are databases. Default: on PostgreSQL every
   * schema that the role may use, and elsewhere the connection's own database.
   */
  readonly schemas?: readonly string[] | undefined
}

/** Something in the database that the declarations do not have. */
export interface LeftOut {
  /** Such as `rule`, `event` or `foreign key`. */
  readonly kind: string
  readonly name: string
  /** The table that it belongs to. */
  readonly table?: string
  /** All of the above in one line, with the reason where the kind does not tell it. */
  readonly message: string
}

/** What `pull` gives. */
export interface PullResult {
  /** A TypeScript module that exports each table, view, named type and other object. */
  readonly code: string
  /** How many of each it declares. Unique constraints count as indexes, and primary keys do not. */
  readonly counts: {
    readonly tables: number
    readonly views: number
    readonly columns: number
    readonly indexes: number
  }
  /** The module's first comment lists these too. */
  readonly leftOut: readonly LeftOut[]
}

function leftOutItem(kind: string, name: string, owner?: ObjectName, reason?: string): LeftOut {
  const table = owner && displayName(owner)
  const subject = [kind, name, table && `on ${table}`].filter(Boolean).join(' ')
  return {
    kind,
    name,
    ...(table && { table }),
    message: visible(reason ? `${subject}: ${reason}` : subject),
  }
}

/** The declarations of the types that no column has, and of the other objects, by their variables. */
function declareTheRest(
  catalog: Catalog,
  named: TypeChooser['named'],
  variables: Variables,
  all: PulledSchema,
): Map<string, Code> {
  const exports = new Map<string, Code>()
  for (const type of named?.unused ?? []) {
    if (!named || !catalog.schemas.includes(type.schema ?? catalog.defaultSchema)) continue
    try {
      const code = chained(atom('define'), 'type', named.of(type.sql).code)
      exports.set(variables.claim(displayName(type), 'Definition'), code)
    } catch (error) {
      if (!(error instanceof DbError)) throw error
      all.leaveOut(type.kind, displayName(type), undefined, error.message)
    }
  }
  for (const kind of OBJECT_KINDS) {
    for (const { definition, ...object } of catalog.others) {
      const code = definition?.kind === kind && objectDeclaration({ ...object, definition }, all)
      const suffix = kind.charAt(0).toUpperCase() + kind.slice(1)
      if (code) exports.set(variables.claim(displayName(object), suffix), code)
    }
  }
  return exports
}

function leaveOutTheRest(catalog: Catalog, named: TypeChooser['named'], leaveOut: LeaveOut): void {
  const rules = schemaToolsFor(catalog.engine).pull
  for (const table of catalog.tables) {
    if (table.extension || table.name.startsWith('sqlkeel_')) continue
    const name = displayName(table)
    if (table.kind === 'foreign table') leaveOut(rules.foreignTable, name)
    else if (table.columns.length === 0) leaveOut(table.kind, name, undefined, rules.whyNoColumns)
    else if (table.kind === 'view' && table.select === undefined) {
      const reason = 'this role may not see it, so it is declared as a table'
      leaveOut('select of view', name, undefined, reason)
    } else rules.leaveOutOf?.(table, leaveOut, catalog)
  }
  const unused = named?.unused ?? []
  for (const type of catalog.types) {
    if (type.kind !== 'domain' || type.extension || unused.includes(type)) continue
    for (const { name = '' } of type.checks.slice(1)) {
      leaveOut('name of check', name, type, "a domain's checks are declared as one")
    }
  }
  for (const { kind, schema, name, table, reason, definition } of catalog.others) {
    if (definition) continue
    const why = reason ?? (kind === 'schema' ? 'this role may not use it' : undefined)
    if (table === undefined) leaveOut(kind, displayName({ schema, name }), undefined, why)
    else leaveOut(kind, name, { schema, name: table }, why)
  }
  for (const what of catalog.hidden) {
    leaveOut('any', what, undefined, 'the server does not show them to this role')
  }
}

function moduleText(exports: ReadonlyMap<string, Code>, leftOut: readonly LeftOut[]): string {
  const used = new Set<string>()
  for (const code of exports.values()) collectNames(code, used)
  const imports = ['col', 'define', 'fn', 'sql', 'table'].filter((name) => used.has(name))
  const notes = [
    '// The database also has these, which are not declared here:',
    ...leftOut.map(({ message }) => `// - ${message}`.trimEnd()),
  ]
  const parts = [
    ...(leftOut.length > 0 ? [notes.join('\n')] : []),
    imports.length > 0 ? `import { ${imports.join(', ')} } from 'sqlkeel'` : 'export {}',
    ...[...exports].map(([name, code]) => formatExport(name, code)),
  ]
  return `${parts.join('\n\n')}\n`
}

async function readSchemas(db: Connector, schemas: PullOptions['schemas']): Promise<Catalog> {
  if (
    schemas !== undefined &&
    !(Array.isArray(schemas) && schemas.every((name) => typeof name === 'string'))
  ) {
    throw new DbError('BAD_CONFIG', "The schemas of pull() are a list of names, such as ['public']")
  }
  const wanted = schemas?.length ? schemas : undefined
  const catalog = await readCatalog(db, wanted, { whole: true })
  const absent = wanted?.find((name) => !catalog.schemas.includes(name))
  if (absent === undefined) return catalog
  throw new DbError(
    'BAD_CONFIG',
    `There is no schema ${visible(absent)} that this role can see. Names are case-sensitive.`,
  )
}

/**
 * Writes declarations for what the database holds. It only reads, so a read-only role will do, and
 * the same database gives the same text.
 *
 * @example `await fs.writeFile('schema.ts', (await pull(db)).code)`
 */
export async function pull(db: Connector, options: PullOptions = {}): Promise<PullResult> {
  refuseOtherCopy(db)
  const catalog = await readSchemas(db, checkOptions('pull()', options, ['schemas']).schemas)
  const skipped: LeftOut[] = []
  const leaveOut: LeaveOut = (...item) => void skipped.push(leftOutItem(...item))
  const variables = new Variables()
  const { tables, named } = await chooseTables(db, catalog, variables, leaveOut)
  const policies = catalog.others.filter(({ definition }) => definition?.kind === 'policy')
  const all: PulledSchema = {
    hasPolicy: ({ schema, name }) =>
      policies.some((each) => each.schema === schema && each.table === name),
    engine: db.dialect,
    byName: new Map(tables.map((pulled) => [nameKey(pulled.table), pulled])),
    leaveOut,
  }
  const rest = declareTheRest(catalog, named, variables, all)
  const exports = new Map(named?.exports)
  const counts = { tables: 0, views: 0, columns: 0, indexes: 0 }
  for (const pulled of tables) {
    const writer = new TableWriter(pulled, all)
    exports.set(pulled.variable, writer.code())
    counts[pulled.table.kind === 'table' ? 'tables' : 'views']++
    counts.columns += pulled.columns.size
    counts.indexes += writer.indexCount
  }
  leaveOutTheRest(catalog, named, leaveOut)
  // Overloads of one function are one line.
  const leftOut = [...new Map(skipped.map((item) => [item.message, item])).values()]
  return { code: moduleText(new Map([...exports, ...rest]), leftOut), counts, leftOut }
}

/** Writes what `pull` gave to `path`. A file that is there and differs is first kept as `copy`. */
export async function writePulled(path: string, code: string): Promise<{ copy?: string }> {
  await mkdir(dirname(path), { recursive: true })
  const old = existsSync(path) ? await readFile(path) : undefined
  if (!old?.length || old.equals(Buffer.from(code))) {
    await writeFile(path, code)
    return {}
  }
  let copy = `${path}.bak`
  for (let count = 2; existsSync(copy); count++) copy = `${path}.${count}.bak`
  await writeFile(copy, old, { flag: 'wx' })
  await writeFile(path, code)
  return { copy }
}
