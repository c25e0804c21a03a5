import { generate, migrate, pull } from 'sqlkeel/migrate'
import { load, QUIET } from '../../catalog/support.js'
import { folder } from '../../migrate/support.js'
import { eachEngine } from '../../support/engines.js'
import { NeedsServerError } from '../../support/pglite.js'

/**
 * Declares a test that starts from `schema`, in which `$role` is a role of its own. Its body gets:
 * `edited(...pairs)`, the pulled declarations with each text replaced by the next;
 * `change(declarations, options)`, which generates and migrates; and `asRole(sql)`.
 */
export function withSchema(name, schema, body) {
  const run = async (t, engine) => {
    const db = await engine.open(QUIET)
    const isServer = engine.database.startsWith('sqlkeel_test_')
    const role = `role_${engine.database.slice(-12)}`
    if (schema.includes('$role')) {
      if (!isServer) throw new NeedsServerError('PGlite keeps a role for its one session')
      await engine.query(`create role ${role}; grant all on schema public to ${role}`)
      t.teardown(() => engine.query(`drop owned by ${role} cascade; drop role ${role}`))
    }
    await engine.query(schema.replaceAll('$role', role))
    const { dir } = folder(t)

    async function edited(...pairs) {
      let { code } = await pull(db)
      for (const [from, to] of pairs) {
        const next = code.replace(from, to)
        if (next === code) throw new Error(`There is no ${from} in:\n${code}`)
        code = next
      }
      return load(code)
    }
    async function change(declarations, options, session = db) {
      const result = await generate(session, declarations, { dir, name: 'change', ...options })
      await migrate(session, { dir })
      return result
    }
    const asRole = (sql) =>
      db.transaction(async (tx) => {
        await tx.execute(`set local role ${role}`)
        return tx.all(sql)
      })
    await body(t, { db, engine, dir, role, edited, change, asRole })
  }
  eachEngine(name, run, { only: 'postgres', needsSession: true })
}
