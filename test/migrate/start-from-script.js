import { check, generate, migrate } from 'sqlkeel/migrate'
import { QUIET } from '../catalog/support.js'
import { folder } from './support.js'

/** A database made by `script`, and `to(tables, options)`, which generates, migrates and checks. */
export async function start(t, engine, script) {
  const db = await engine.open(QUIET)
  if (script) await db.executeScript(script)
  const { dir } = folder(t)
  const write = (tables, options) => generate(db, tables, { dir, name: 'step', ...options })
  async function to(tables, options) {
    const written = await write(tables, options)
    await migrate(db, { dir })
    t.same((await check(db, tables)).differences, [])
    return written
  }
  const shown = async (what, at = 1) =>
    Object.values((await engine.query(`show create ${what}`))[0])[at]
  return { db, dir, write, to, shown }
}
