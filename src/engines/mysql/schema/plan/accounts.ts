import type { Session } from '../../../../connect/api/session.js'
import { groupBy } from '../../../../schema/inspect/group-by.js'
import { rowsOf, unlessRefused } from '../../../../schema/inspect/rows.js'
import { displayName, type ObjectName } from '../../../../schema/model/description.js'
import type { Script } from '../../../../schema/operations/script.js'
import type { Plan } from '../../../../schema/plan/plan.js'
import { mysql } from '../../dialect/dialect.js'
import type { TableEdit } from './table-edit.js'

// The server keeps grants by name, so they stay behind when a table or column is renamed.

interface GrantRow {
  /** As `'user'@'host'`, with no escapes. */
  readonly grantee: string
  readonly privilege: string
  readonly grantable: string
  readonly column?: string
}

const FIELDS = 'grantee as grantee, privilege_type as privilege, is_grantable as grantable'
const OF_TABLE = 'where table_schema = coalesce(?, database()) and table_name = ?'
const GRANTS = `select ${FIELDS}, null as \`column\` from information_schema.table_privileges ${OF_TABLE}
  union all select ${FIELDS}, column_name from information_schema.column_privileges ${OF_TABLE}
  order by 1, 2, 4`

const ROUTINE_GRANTS = `select user as user, host as host, proc_priv as privileges from mysql.procs_priv
  where db = coalesce(?, database()) and routine_name = ? and routine_type = ? order by 1, 2`

/** The warning for statements that name accounts. */
export const NAMES_ACCOUNTS =
  'This names accounts of the server that it was generated from. Edit it for a server that has others.'

/** An account, or one of MariaDB's roles, which have no host. */
function account(user: string, host: string): string {
  return host === '' ? mysql.quote(user) : `${mysql.quote(user)}@${mysql.quote(host)}`
}

/** Gives a renamed table or column the grants that its old name has, and takes those away. */
export async function moveGrants(session: Session, plan: Plan, edit: TableEdit): Promise<void> {
  const { table, oldName, oldNames } = edit
  const isRenamed = oldName.name !== table.found.name
  if (!isRenamed && oldNames.size === 0) return
  const newNames = new Map([...oldNames].map(([to, from]) => [from.toLowerCase(), to]))
  const path = [oldName.schema ?? null, oldName.name]
  const rows = (await rowsOf<GrantRow>(session, GRANTS, [...path, ...path])).filter(
    ({ column }) => isRenamed || newNames.has(column?.toLowerCase() ?? ''),
  )
  const write = (script: Script): void => {
    for (const [grantee, own] of groupBy(rows, (row) => row.grantee)) {
      const [, user = '', host = ''] = /^'(.*)'@'(.*)'$/s.exec(grantee) ?? []
      const list = (grants: readonly GrantRow[], rename: (name: string) => string): string =>
        grants
          .map(({ privilege, column }) =>
            column === undefined ? privilege : `${privilege} (${script.name(rename(column))})`,
          )
          .join(', ')
      const staying = own.filter(({ column = '' }) => !table.removed.includes(column))
      const granted = list(staying, (name) => newNames.get(name.toLowerCase()) ?? name)
      const isGrantable = own.some(({ grantable }) => grantable === 'YES')
      const to = `TO ${account(user, host)}${isGrantable ? ' WITH GRANT OPTION' : ''}`
      if (granted) script.add(`GRANT ${granted} ON ${script.qualified(table.found)} ${to}`)
      const revoked = list(own, (name) => name) + (isGrantable && isRenamed ? ', GRANT OPTION' : '')
      script.add(`REVOKE ${revoked} ON ${script.qualified(oldName)} FROM ${account(user, host)}`)
    }
  }
  plan.add(
    write,
    `Grants do not follow a rename, so this moves those on ${table.name}.`,
    NAMES_ACCOUNTS,
  )
  if (isRenamed && rows.length === 0) {
    edit.changes.warnings.push(
      `Any grant on ${displayName(oldName)} itself stays with that name. This role sees none here.`,
    )
  }
}

/** The statements that give a routine its grants again. `undefined` if this role may not see them. */
export async function routineGrants(
  session: Session,
  script: Script,
  routine: ObjectName & { readonly kind: string },
): Promise<string[] | undefined> {
  const kind = routine.kind.toUpperCase()
  const values = [routine.schema ?? null, routine.name, kind]
  type Row = Record<'user' | 'host' | 'privileges', unknown>
  const rows = await unlessRefused(session, (tx) => rowsOf<Row>(tx, ROUTINE_GRANTS, values))
  return rows?.map(({ user, host, privileges }) => {
    const list = String(privileges).toUpperCase().replace('GRANT', 'GRANT OPTION')
    return `GRANT ${list} ON ${kind} ${script.qualified(routine)} TO ${account(String(user), String(host))}`
  })
}
