// Reads query plans, so that tests can say which index a query uses.
import { isMysql } from './library.js'

/** On PostgreSQL this is the plan that a prepared statement keeps for any values. */
function postgresPlan(db, { sql, params }) {
  return db.transaction(async (tx) => {
    await tx.executeScript(
      `set local plan_cache_mode = force_generic_plan; set local enable_seqscan = off;
       set local jit = off;
       prepare kept as ${sql}`,
    )
    const values = params.length > 0 ? `(${params.map(() => 'null').join(', ')})` : ''
    const [{ rows }] = await tx.executeScript(`explain execute kept${values}; deallocate kept`)
    const text = rows.map((row) => row['QUERY PLAN']).join('\n')
    const seeks = /(?:Scan(?: Backward)? using|Index Scan on) (\w+).*\n *Index Cond/g
    return {
      text,
      sought: Array.from(text.matchAll(seeks), ([, name]) => name),
      scans: text.includes('Seq Scan'),
      sorts: text.includes('Sort  '),
    }
  })
}

async function mysqlPlan(db, { sql, params }) {
  const steps = await db.all(`explain format=traditional ${sql}`, params)
  const rows = steps.filter(({ table }) => table && !table.startsWith('<'))
  return {
    text: JSON.stringify(steps),
    sought: rows.filter(({ type }) => /range|ref|const|fulltext/.test(type)).map(({ key }) => key),
    scans: rows.some(({ type }) => type === 'ALL'),
    sorts: rows.some(({ Extra }) => Extra?.includes('filesort')),
  }
}

async function sqlitePlan(db, { sql, params }) {
  const steps = await db.all(`explain query plan ${sql}`, params)
  const text = steps.map(({ detail }) => detail).join('\n')
  return {
    text,
    sought: Array.from(text.matchAll(/SEARCH \w+ USING (?:COVERING )?INDEX (\w+)/g), ([, n]) => n),
    scans: /^SCAN \w+$/m.test(text),
    sorts: text.includes('TEMP B-TREE'),
  }
}

/**
 * The plan of `{ sql, params }`: the indexes that it seeks in, whether it reads a whole table, and
 * whether it sorts a table's rows.
 */
export function planOf(engine, db, statement) {
  const read = isMysql(engine) ? mysqlPlan : engine.name === 'sqlite' ? sqlitePlan : postgresPlan
  return read(db, statement)
}

/** Gives the planner the table's statistics. */
export function analyze(engine, db, name) {
  return db.execute(`analyze ${isMysql(engine) ? 'table ' : ''}${name}`)
}
