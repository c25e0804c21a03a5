import type { Script } from '../../../../schema/operations/script.js'
import type { ObjectName, TableDescription } from '../../../../schema/model/description.js'
import type { Part } from '../../../../schema/plan/parts.js'
import type { Plan } from '../../../../schema/plan/plan.js'

const NOTES = 'sqlkeel_set_aside'
const EARLY_COMMIT = 'move each COMMIT or CONCURRENTLY to the end of the file'

/**
 * What a view has that no declaration holds. `c` is its row of `pg_class`. A new view gets the
 * default privileges, which the old one may have been denied.
 */
const BELONGINGS = `SELECT format('ALTER TABLE %s OWNER TO %s', c.oid::regclass, relowner::regrole)
    UNION ALL SELECT format('REVOKE ALL ON %s FROM %s', c.oid::regclass, coalesce(nullif(grantee, 0)::regrole::text, 'PUBLIC'))
      FROM pg_default_acl, aclexplode(defaclacl) WHERE defaclobjtype = 'r' AND grantee <> relowner
    UNION ALL SELECT format('GRANT %s%s ON %s TO %s%s', privilege_type, columns, c.oid::regclass,
        coalesce(nullif(grantee, 0)::regrole::text, 'PUBLIC'), CASE WHEN is_grantable THEN ' WITH GRANT OPTION' END)
      FROM (SELECT '' AS columns, c.relacl AS acl UNION ALL
        SELECT format(' (%I)', attname), attacl FROM pg_attribute WHERE attrelid = c.oid) lists, aclexplode(acl)
    UNION ALL SELECT pg_get_triggerdef(oid) FROM pg_trigger WHERE tgrelid = c.oid
    UNION ALL SELECT pg_get_ruledef(oid) FROM pg_rewrite WHERE ev_class = c.oid AND rulename <> '_RETURN'`

const KIND = "CASE relkind WHEN 'm' THEN 'MATERIALIZED VIEW' ELSE 'VIEW' END"

const DEFINITION = `SELECT format('CREATE %s %s%s AS %s', ${KIND}, c.oid::regclass,
        ' WITH (' || array_to_string(reloptions, ', ') || ')', rtrim(pg_get_viewdef(c.oid), ';'))
    UNION ALL SELECT pg_get_indexdef(indexrelid) FROM pg_index WHERE indrelid = c.oid
    UNION ALL SELECT format('COMMENT ON %s %s%s IS %L', CASE objsubid WHEN 0 THEN ${KIND} ELSE 'COLUMN' END,
        c.oid::regclass, '.' || quote_ident(attname), description)
      FROM pg_description LEFT JOIN pg_attribute ON attrelid = objoid AND attnum = objsubid
      WHERE objoid = c.oid AND classoid = 'pg_class'::regclass`

/**
 * What must be dropped for a change, and be put back as it was. Its definitions are read as the
 * migration runs, since grants and owners differ from one database to the next, and a rename
 * earlier in the file changes their text.
 */
export class SetAside {
  readonly #script: Script
  readonly #selects: string[] = []
  #count = 0

  constructor(script: Script) {
    this.#script = script
  }

  /** Notes a view. Of a declared one it notes only what belongs to it, and its `ownIndexes`. */
  view(view: TableDescription, isDeclared: boolean, ownIndexes: readonly string[]): void {
    const indexes = ownIndexes.map(
      (name) => `SELECT pg_get_indexdef(${this.#oid({ schema: view.schema, name })})`,
    )
    const queries = [...(isDeclared ? indexes : [DEFINITION]), BELONGINGS].join('\n    UNION ALL ')
    this.#note(
      `sql FROM pg_class c, LATERAL (\n    ${queries}\n  ) found (sql) WHERE c.oid = ${this.#oid(view)}`,
    )
  }

  /** Notes an index or a constraint. */
  part(table: ObjectName, { object, item }: Part): void {
    const { name = '' } = item
    if (object === 'index' && !item.constraint) {
      return this.#note(`pg_get_indexdef(${this.#oid({ schema: table.schema, name })})`)
    }
    this.#note(
      "format('ALTER TABLE %s ADD CONSTRAINT %I %s', conrelid::regclass, conname, pg_get_constraintdef(oid))\n" +
        `  FROM pg_constraint WHERE conrelid = ${this.#oid(table)} AND conname = ${this.#script.literal(name)}`,
    )
  }

  /** Notes a trigger, and whether it is enabled. */
  trigger(table: ObjectName, name: string): void {
    const state =
      "CASE tgenabled WHEN 'D' THEN 'DISABLE' WHEN 'A' THEN 'ENABLE ALWAYS' WHEN 'R' THEN 'ENABLE REPLICA' ELSE 'ENABLE' END"
    this.#note(
      `format('%s; ALTER TABLE %s %s TRIGGER %I', pg_get_triggerdef(oid), tgrelid::regclass,\n    ${state}, tgname)\n` +
        `  FROM pg_trigger WHERE tgrelid = ${this.#oid(table)} AND tgname = ${this.#script.literal(name)}`,
    )
  }

  /** The number of things noted so far. */
  get count(): number {
    return this.#count
  }

  /** Adds the step that saves the definitions. It comes before the drops. */
  save(plan: Plan): void {
    if (this.#count === 0) return
    // No note has the place 0, so a commit fails while one is left. It would lose the notes.
    const create =
      `CREATE TEMPORARY TABLE ${NOTES} (place serial PRIMARY KEY, item integer, sql text,\n` +
      `  unrestored integer DEFAULT 0 CONSTRAINT "${EARLY_COMMIT}"\n` +
      `    REFERENCES ${NOTES} DEFERRABLE INITIALLY DEFERRED) ON COMMIT DROP`
    plan.addSql(
      [create, ...this.#selects],
      'What is in the way of the changes below is noted here, dropped, and put back afterwards.',
    )
  }

  /** Adds the step that puts things back. They are numbered from 1, as they were noted. */
  restore(plan: Plan, items: readonly number[]): void {
    if (items.length === 0) return
    const notes = `FROM ${NOTES} WHERE item IN (${items.join(', ')})`
    plan.addSql([
      `DO $$ DECLARE saved text; BEGIN\n  FOR saved IN SELECT sql ${notes} ORDER BY place LOOP EXECUTE saved; END LOOP;\n  DELETE ${notes};\nEND $$`,
    ])
  }

  #note(select: string): void {
    this.#selects.push(`INSERT INTO ${NOTES} (item, sql) SELECT ${++this.#count}, ${select}`)
  }

  #oid(name: ObjectName): string {
    return `${this.#script.literal(this.#script.qualified(name))}::regclass`
  }
}
