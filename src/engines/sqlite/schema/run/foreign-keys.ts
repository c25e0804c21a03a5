// Keeps a migration from breaking foreign keys, or from losing rows to their ON DELETE actions.
import { verbatim } from '../../../../builder/compile/verbatim.js'
import type { Session } from '../../../../connect/api/session.js'
import { DbError } from '../../../../errors.js'
import type { TransactionWatch } from '../../../../migrate/run/migration-engine.js'
import type { StatementText } from '../../../../migrate/run/statement-text.js'
import { refusal } from '../../../../schema/refusal.js'
import { unquote } from '../../../../sql/quoting.js'

/** For each key that acts when `:parent` loses a row: a query for whether any row uses the key. */
const ACTING_KEYS = `select t.name as child, format('select exists (select 1 from main."%w" where %s)',
    t.name, group_concat(format('"%w" is not null', k."from"), ' and ')) as probe
  from main.sqlite_schema as t, pragma_foreign_key_list(t.name, 'main') as k
  where t.type = 'table' and k."table" = :parent collate nocase and t.name <> :parent collate nocase
    and k.on_delete in ('CASCADE', 'SET NULL', 'SET DEFAULT')
  group by t.name, k.id`

const CHILD_TABLES = `select name from sqlite_schema as t
  where type = 'table' and exists (select 1 from pragma_foreign_key_list(t.name))`
const ORPHANS = 'select parent, count(*) as count from pragma_foreign_key_check(:name) group by 1'

/** For each table with foreign keys: its rows with no parent, by parent, or why it has no answer. */
type Orphans = Map<string, Map<string, number> | DbError>

async function countOrphans(tx: Session): Promise<Orphans> {
  const orphans: Orphans = new Map()
  for (const { name } of await tx.all<{ name: string }>(CHILD_TABLES)) {
    try {
      const rows = await tx.transaction((nested) => nested.all(ORPHANS, { name }))
      orphans.set(name, new Map(rows.map(({ parent, count }) => [String(parent), Number(count)])))
    } catch (error) {
      if (!(error instanceof DbError) || error.code !== 'QUERY_FAILED') throw error
      orphans.set(name, error)
    }
  }
  return orphans
}

/** What was broken before is not this migration's doing, and must not block every later one. */
function refuseNewOrphans(before: Orphans, after: Orphans): void {
  for (const [table, counts] of after) {
    const earlier = before.get(table)
    if (earlier instanceof DbError) continue
    if (counts instanceof DbError) throw counts
    for (const [parent, count] of counts) {
      if (count <= (earlier?.get(parent) ?? 0)) continue
      const message = `${count} of the rows in ${table} would refer to no row of ${parent}.`
      throw new DbError('FOREIGN_KEY_VIOLATION', message, { table })
    }
  }
}

/** The names in a statement, or in its start, in lower case. */
function namesIn({ tokens }: StatementText): string[] {
  return tokens.map(({ text }) => unquote(text).toLowerCase())
}

/**
 * With foreign keys on, DROP TABLE first deletes the rows, and that deletes or changes the rows
 * which refer to them. This is harmless only if their table is dropped too, before it is read.
 */
function watchDrops(): TransactionWatch {
  /** By the name of a table that a drop has damaged. */
  const damaged = new Map<string, { parent: string; wasRead: boolean }>()
  /** A script's statements may be seen before any has run, so a table may still have its old name. */
  const oldNames = new Map<string, string>()
  const dropped = new Set<string>()

  async function noteDrop(session: Session, parent: string): Promise<void> {
    const exists = 'select count(*) from main.sqlite_schema where name = :parent collate nocase'
    const name = Number(await session.value(exists, { parent })) ? parent : oldNames.get(parent)
    if (name === undefined) return
    const keys = await session.all<{ child: string; probe: string }>(ACTING_KEYS, { parent: name })
    for (const { child, probe } of keys) {
      const key = child.toLowerCase()
      if (damaged.has(key) || dropped.has(key) || !Number(await session.value(verbatim(probe)))) {
        continue
      }
      damaged.set(key, { parent, wasRead: false })
    }
  }

  return {
    before(session, statement) {
      const { head, sql } = statement
      const names = namesIn(statement)
      if (head.startsWith('DROP TABLE ')) {
        const table = names.at(-1) as string
        if (!damaged.get(table)?.wasRead) damaged.delete(table)
        dropped.add(table)
        return noteDrop(session, table)
      }
      if (/^ALTER TABLE .* RENAME TO /.test(head)) {
        oldNames.set(names.at(-1) as string, names.at(-4) as string)
        dropped.delete(names.at(-1) as string)
      }
      if (head.startsWith('CREATE TABLE ')) dropped.delete(names[names.indexOf('(') - 1] ?? '')
      if (!/\bselect\b|\brename\b/i.test(sql)) return undefined
      for (const [child, damage] of damaged) damage.wasRead ||= sql.toLowerCase().includes(child)
      return undefined
    },

    verify() {
      for (const [child, { parent }] of damaged) {
        throw refusal(
          `DROP TABLE ${parent} would delete or change the rows of ${child} that refer to it, so ` +
            'the transaction was rolled back. To rebuild a table, put PRAGMA foreign_keys = OFF ' +
            'before it; defer_foreign_keys is not enough. If those rows are to go, delete them first.',
        )
      }
    },
  }
}

/** With foreign keys off, checks them before the commit. With them on, watches for a DROP TABLE. */
export async function watchForeignKeys(tx: Session): Promise<TransactionWatch> {
  if (Number(await tx.value('pragma foreign_keys')) === 1) return watchDrops()
  const before = await countOrphans(tx)
  return { verify: async () => refuseNewOrphans(before, await countOrphans(tx)) }
}
