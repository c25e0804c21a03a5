import { checkOptions } from '../../builder/tree/known-options.js'
import {
  displayName,
  nameKey,
  type Catalog,
  type ColumnDescription,
  type ObjectName,
} from '../../schema/model/description.js'
import { readCatalog } from '../../schema/inspect/read-catalog.js'
import { hasLostDefault } from '../../engines/mysql/schema/inspect/show-create.js'
import type { Connector } from '../../connect/api/session.js'
import { refuseOtherCopy } from '../../copies.js'
import { DbError } from '../../errors.js'
import { collectNames, visible, type Code } from '../../schema/pull/code.js'
import { formatExport } from '../../schema/pull/format.js'
import { planTables } from '../../schema/pull/plan.js'
import type { PostgresTypes } from '../../engines/postgres/schema/pull/types.js'
import { TableWriter, type Plans } from '../../schema/pull/tables.js'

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
  /** Such as `trigger`, `policy`, `function` or `foreign key`. */
  readonly kind: string
  readonly name: string
  /** The table that it belongs to. */
  readonly table?: string
  /** All of the above in one line, with the reason where the kind does not tell it. */
  readonly message: string
}

/** What `pull` gives. */
export interface PullResult {
  /** A TypeScript module that exports each table, view and named type. */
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

/** What MySQL or MariaDB does not show of a column as it is. */
function garbledIn(
  column: ColumnDescription,
  table: ObjectName,
  { garblesDefaults }: Catalog,
): LeftOut[] {
  const { name, type, labels, collation } = column
  if (hasLostDefault(column)) {
    return [leftOutItem('default of column', name, table, 'the server does not show its bytes')]
  }
  const shown = labels?.join() ?? (garblesDefaults && !type.includes('text') ? column.default : '')
  if (!collation?.startsWith('utf8mb4') || !shown?.includes('?')) return []
  const reason =
    'the server shows ? for any character past U+FFFF, so see whether that is what it has'
  return [leftOutItem('labels or default of column', name, table, reason)]
}

function undeclarable(catalog: Catalog, named: PostgresTypes): LeftOut[] {
  const { engine, schemas, defaultSchema } = catalog
  const tables = catalog.tables.filter(
    ({ name, extension }) => !extension && !name.startsWith('sqlkeel_'),
  )
  const foreign = engine === 'sqlite' ? 'virtual table' : 'foreign table'
  const noColumns =
    engine === 'postgres'
      ? 'it has no columns'
      : 'it cannot be read: it needs a table, function or module that is not here'
  return [
    ...tables.flatMap((table) => {
      const name = displayName(table)
      if (table.kind === 'foreign table') return leftOutItem(foreign, name)
      if (table.columns.length === 0) return leftOutItem(table.kind, name, undefined, noColumns)
      if (table.kind === 'view' && table.select === undefined) {
        return leftOutItem(
          'select of view',
          name,
          undefined,
          'this role may not see it, so it is declared as a table',
        )
      }
      return table.columns.flatMap((column) => garbledIn(column, table, catalog))
    }),
    ...named.unused
      .filter(({ schema }) => schemas.includes(schema ?? defaultSchema))
      .map((type) => leftOutItem(type.kind, displayName(type), undefined, 'no column has it')),
    ...catalog.types.flatMap((type) =>
      (type.kind === 'domain' && !named.unused.includes(type) && !type.extension
        ? type.checks.slice(1)
        : []
      ).map(({ name = '' }) =>
        leftOutItem('name of check', name, type, "a domain's checks are declared as one"),
      ),
    ),
    ...catalog.others.map(({ kind, schema, name, table }) => {
      if (table !== undefined) return leftOutItem(kind, name, { schema, name: table })
      return leftOutItem(
        kind,
        displayName({ schema, name }),
        undefined,
        kind === 'schema' ? 'this role may not use it' : undefined,
      )
    }),
    ...catalog.hidden.map((what) =>
      leftOutItem('any', what, undefined, 'the server does not show them to this role'),
    ),
  ]
}

function moduleText(exports: ReadonlyMap<string, Code>, leftOut: readonly LeftOut[]): string {
  const used = new Set<string>()
  for (const code of exports.values()) collectNames(code, used)
  const imports = ['col', 'fn', 'sql', 'table'].filter((name) => used.has(name))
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
  const catalog = await readCatalog(db, wanted)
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
  const leaveOut: Plans['leaveOut'] = (...item) => void skipped.push(leftOutItem(...item))
  const { plans, named } = await planTables(db, catalog, leaveOut)
  const shared = {
    engine: db.dialect,
    byName: new Map(plans.map((plan) => [nameKey(plan.table), plan])),
    leaveOut,
  }
  const exports = new Map(named.exports)
  const counts = { tables: 0, views: 0, columns: 0, indexes: 0 }
  for (const plan of plans) {
    const writer = new TableWriter(plan, shared)
    exports.set(plan.variable, writer.code())
    counts[plan.table.kind === 'table' ? 'tables' : 'views']++
    counts.columns += plan.columns.size
    counts.indexes += writer.indexCount
  }
  // Overloads of one function are one line.
  const leftOut = [
    ...new Map(
      [...skipped, ...undeclarable(catalog, named)].map((item) => [item.message, item]),
    ).values(),
  ]
  return { code: moduleText(exports, leftOut), counts, leftOut }
}
