// The SQL with which a migration notes what it is about to drop, and puts it back. It reads the
// catalogue as the migration runs, since grants, owners and settings differ from one database to
// the next, and a rename earlier in the file changes the text of a definition.
//
// A fact is one statement that gives an object one of its attributes. The facts are listed before
// the changes and again after them, and those that went missing are run, in these steps:
//
//   0  none: the object exists       5  its other settings, which no declaration has
//   1  its definition                6  its comment and options, where a declaration gave none
//   2  the name that it was given    7  a materialized view's rows, as its owner sees them
//   3  its owner                     8  none: the flags of its row in the catalogue. If these
//   4  its privileges                   differ at the end, the migration fails

/** The table of the facts that were noted. */
export const NOTES = 'pg_temp.sqlkeel_set_aside'
/** The procedure that strikes an object from the notes, since the migration drops it on purpose. */
export const FORGET = 'pg_temp.sqlkeel_forget'
/** The procedure that runs the facts that went missing. */
export const PUT_BACK = 'pg_temp.sqlkeel_put_back'
/** The step in which materialized views are filled. */
export const FILL_STEP = 7

const FACTS = 'pg_temp.sqlkeel_facts'
const EARLY_COMMIT = 'move each COMMIT or CONCURRENTLY to the end of the file'

/** What is to be noted, each as an SQL array of names. */
export interface Scope {
  readonly relations: string
  readonly routines: string
  readonly types: string
}

const role = (oid: string): string => `coalesce(nullif(${oid}, 0)::regrole::text, 'PUBLIC')`
const state = (column: string): string =>
  `CASE ${column} WHEN 'D' THEN 'DISABLE' WHEN 'A' THEN 'ENABLE ALWAYS' WHEN 'R' THEN 'ENABLE REPLICA' ELSE 'ENABLE' END`
const catalogue = (table: string, alias: string, more = ''): string =>
  `LEFT JOIN ${table} ${alias} ON class = '${table}'::regclass AND ${alias}.oid = id${more}`

/** The relations with their partitions, their columns, and all that is dropped along with them. */
const objects = ({ relations, routines, types }: Scope): string => `relations (id) AS (
    SELECT to_regclass(name)::oid FROM unnest(${relations}) name UNION SELECT inhrelid FROM relations JOIN pg_inherits ON inhparent = id
  ), wholes (class, id, relation) AS (
    SELECT 'pg_class'::regclass::oid, id, id FROM relations
    UNION SELECT 'pg_class'::regclass, indexrelid, id FROM relations JOIN pg_index ON indrelid = id
    UNION SELECT 'pg_proc'::regclass, oid, 0 FROM pg_proc WHERE proname = ANY (${routines}) AND prokind <> 'a'
    UNION SELECT 'pg_type'::regclass, to_regtype(name), 0 FROM unnest(${types}) name
    UNION SELECT classid, objid, relation FROM wholes JOIN pg_depend ON refclassid = class AND refobjid = id
      WHERE (deptype = 'a' OR deptype = 'i' AND refobjsubid > 0) AND classid <> 'pg_attrdef'::regclass
        AND (classid <> 'pg_class'::regclass OR objid IN (SELECT seqrelid FROM pg_sequence))
  ), objects (class, id, part, relation) AS (
    SELECT class, id, 0, relation FROM wholes WHERE id IS NOT NULL
    UNION SELECT class, id, attnum, relation FROM wholes JOIN pg_attribute ON class = 'pg_class'::regclass AND attrelid = id AND attnum > 0 AND NOT attisdropped
  )`

// A partition gets its indexes, triggers and checks from its parent's definition.
const DEFINITION = `CASE
      WHEN c.relkind IN ('v', 'm') THEN format('CREATE %s%s%s AS %s%s', target, (SELECT ' USING ' || quote_ident(amname) FROM pg_am WHERE oid = c.relam),
        ' WITH (' || array_to_string(c.reloptions, ', ') || ')', rtrim(pg_get_viewdef(id), ';'), CASE c.relkind WHEN 'm' THEN ' WITH NO DATA' END)
      WHEN c.relkind IN ('i', 'I') AND NOT EXISTS (SELECT FROM pg_depend WHERE classid = class AND objid = id AND deptype IN ('i', 'P'))
        THEN replace(pg_get_indexdef(id), format('%I ON ONLY ', c.relname), format('%I ON ', c.relname))
      WHEN k.conrelid <> 0 AND k.contype NOT IN ('n', 't') AND (k.conislocal AND k.conparentid = 0 OR k.contype = 'f'
          AND EXISTS (SELECT FROM pg_constraint WHERE oid = k.conparentid AND conrelid <> k.conrelid AND conname <> k.conname))
        THEN format('ALTER TABLE %s ADD CONSTRAINT %I %s', home, k.conname, pg_get_constraintdef(id))
      WHEN g.tgparentid = 0 THEN pg_get_triggerdef(id) WHEN w.oid > 0 THEN pg_get_ruledef(id)
      WHEN s.oid > 0 THEN pg_get_statisticsobjdef(id) WHEN f.oid > 0 THEN pg_get_functiondef(id)
      WHEN p.oid > 0 THEN format('CREATE %s AS %s FOR %s TO %s%s%s', target, CASE WHEN p.polpermissive THEN 'PERMISSIVE' ELSE 'RESTRICTIVE' END,
        CASE p.polcmd WHEN 'r' THEN 'SELECT' WHEN 'a' THEN 'INSERT' WHEN 'w' THEN 'UPDATE' WHEN 'd' THEN 'DELETE' ELSE 'ALL' END,
        (SELECT string_agg(${role('r')}, ', ') FROM unnest(p.polroles) r),
        ' USING (' || pg_get_expr(p.polqual, relation) || ')', ' WITH CHECK (' || pg_get_expr(p.polwithcheck, relation) || ')') END`

const TARGET = `CASE WHEN part > 0 THEN 'COLUMN' ELSE upper(regexp_replace(o.type, '^\\w+ (?=constraint)| object$', '')) END || ' ' ||
      CASE WHEN k.contypid <> 0 THEN format('%I ON DOMAIN %s', k.conname, k.contypid::regtype) ELSE o.identity END`

const ACL = `CASE WHEN c.relkind IN ('v', 'm', 'S') THEN coalesce(c.relacl, acldefault(translate(c.relkind::text, 'vmS', 'rrs')::"char", c.relowner))
      ELSE coalesce(a.attacl, f.proacl, t.typacl, acldefault('f', f.proowner), acldefault('T', t.typowner)) END`

// A new object gets the default privileges, which the old one may have been denied.
const PRIVILEGES = `SELECT 4 + sign(part)::int, NULL, concat(CASE part WHEN 0 THEN format('REVOKE ALL ON %s FROM PUBLIC, %s%s CASCADE; ', granted, owner::regrole,
        (SELECT string_agg(DISTINCT ', ' || ${role('grantee')}, '') FROM pg_default_acl, aclexplode(defaclacl))) END,
      (SELECT string_agg(format(CASE WHEN grantor = owner THEN '%2$s' ELSE 'SET LOCAL ROLE %s; %s; SET LOCAL ROLE %I' END, grantor::regrole,
        format('GRANT %s%s ON %s TO %s%s', privilege_type, ' (' || quote_ident(a.attname) || ')', granted, ${role('grantee')},
          CASE WHEN is_grantable THEN ' WITH GRANT OPTION' END), current_setting('role')), '; ') FROM aclexplode(nullif(acl, '{}')))) WHERE acl IS NOT NULL`

// Some versions keep options of their own on each column, such as pg_attver. Some give a partition's
// index its parent's comment when they rebuild it, so even the lack of a comment is noted there.
const SETTINGS = `SELECT 5, NULL, unnest(ARRAY[
      CASE WHEN c.relkind IN ('i', 'I', 'm') THEN (SELECT format('ALTER %s SET TABLESPACE %I', target, spcname) FROM pg_tablespace WHERE oid = c.reltablespace) END,
      CASE WHEN i.indisreplident THEN format('ALTER TABLE %s REPLICA IDENTITY USING INDEX %I', home, c.relname) END,
      CASE WHEN i.indisclustered THEN format('ALTER TABLE %s CLUSTER ON %I', home, c.relname) END,
      CASE WHEN i.indexrelid > 0 AND c.relispartition THEN format('COMMENT ON %s IS %L', target, obj_description(id, 'pg_class')) END,
      CASE WHEN g.oid > 0 THEN format('ALTER TABLE ONLY %s %s TRIGGER %I', home, ${state('g.tgenabled')}, g.tgname) END,
      CASE WHEN w.oid > 0 THEN format('ALTER TABLE %s %s RULE %I', home, ${state('w.ev_enabled')}, w.rulename) END,
      'ALTER ' || target || ' SET STATISTICS ' || nullif(s.stxstattarget, -1),
      CASE WHEN o.type ~ 'index' THEN format('ALTER INDEX %s ALTER %s', id::regclass, part) ELSE field END || ' SET STATISTICS ' || nullif(a.attstattarget, -1),
      (SELECT field || ' SET (' || string_agg(option, ', ') || ')' FROM unnest(a.attoptions) option WHERE option !~ '^pg_'),
      field || ' SET COMPRESSION ' || CASE a.attcompression WHEN 'p' THEN 'pglz' WHEN 'l' THEN 'lz4' END,
      field || ' SET STORAGE ' || CASE nullif(a.attstorage, (SELECT typstorage FROM pg_type WHERE oid = a.atttypid))
        WHEN 'p' THEN 'PLAIN' WHEN 'e' THEN 'EXTERNAL' WHEN 'm' THEN 'MAIN' WHEN 'x' THEN 'EXTENDED' END,
      (SELECT field || ' SET DEFAULT ' || pg_get_expr(adbin, id) FROM pg_attrdef WHERE o.type = 'view column' AND adrelid = id AND adnum = part),
      (SELECT format('ALTER %s INCREMENT %s MINVALUE %s START %s CACHE %s%s%s', target, seqincrement, seqmin, seqstart, seqcache, CASE WHEN seqcycle THEN ' CYCLE' END,
        CASE WHEN seqmax NOT IN (32767, 2147483647, 9223372036854775807) THEN ' MAXVALUE ' || seqmax END) FROM pg_sequence WHERE seqrelid = c.oid)])
    UNION ALL SELECT 5, NULL, format('SECURITY LABEL FOR %I ON %s IS %L', provider, target, label) FROM pg_seclabel WHERE (classoid, objoid, objsubid) = (class, id, part)`

const DECLARABLE = `SELECT 6, 'comment', format('COMMENT ON %s IS %L', target, description) FROM pg_description WHERE (classoid, objoid, objsubid) = (class, id, part)
    UNION ALL SELECT 6, split_part(option, '=', 1), format('ALTER %s SET (%s)', target, option)
      FROM unnest(c.reloptions || ARRAY(SELECT 'toast.' || unnest(reloptions) FROM pg_class WHERE oid = c.reltoastrelid)) option WHERE c.relkind IN ('v', 'm', 'i', 'I')`

// These flags follow from other things, or are set lazily.
const FLAGS = `SELECT 8, (SELECT concat(string_agg(key, ' ' ORDER BY key)) FROM jsonb_each(coalesce(to_jsonb(i), to_jsonb(c), to_jsonb(k), to_jsonb(g), to_jsonb(w), to_jsonb(p), to_jsonb(f)))
      WHERE value = 'true' AND key !~ '^relhas|^ind(checkxmin|isvalid|isready)$'), NULL
      WHERE definition IS NOT NULL OR coalesce(c.oid, a.attrelid, k.oid, g.oid, t.oid) IS NULL`

/** What the server names by itself is known by its place: a partition's index, a column's sequence. */
const PLACE = `CASE WHEN i.indexrelid > 0 AND c.relispartition THEN format('%s on %s', pg_partition_root(id), home) WHEN c.relkind = 'S' THEN
      (SELECT min((pg_identify_object(refclassid, refobjid, refobjsubid)).identity) FROM pg_depend WHERE classid = class AND objid = id AND refobjsubid > 0) END`

const factsView = (
  scope: Scope,
): string => `CREATE VIEW ${FACTS} AS WITH RECURSIVE ${objects(scope)}
  SELECT class, id, part, relation, o.type, coalesce(c.relname, a.attname, k.conname, g.tgname, p.polname, f.proname)::text AS name,
    CASE step WHEN 2 THEN place ELSE o.type || ' ' || o.identity END AS object, target, step, coalesce(aspect, sql) AS aspect, sql
  FROM objects CROSS JOIN pg_identify_object(class, id, part) o
    ${catalogue('pg_class', 'c', ' AND part = 0')} LEFT JOIN pg_index i ON i.indexrelid = c.oid
    LEFT JOIN pg_attribute a ON part > 0 AND (a.attrelid, a.attnum) = (id, part)
    ${catalogue('pg_constraint', 'k')} ${catalogue('pg_trigger', 'g')}
    ${catalogue('pg_rewrite', 'w')} ${catalogue('pg_policy', 'p')}
    ${catalogue('pg_proc', 'f')} ${catalogue('pg_type', 't')}
    ${catalogue('pg_statistic_ext', 's')},
  LATERAL (SELECT relation::regclass AS home, ${TARGET} AS target,
    ${ACL} AS acl,
    coalesce(s.stxowner, f.proowner, t.typowner, (SELECT relowner FROM pg_class WHERE oid = relation)) AS owner,
    CASE WHEN o.type !~ 'index' THEN 'ALTER TABLE ONLY ' || id::regclass || ' ALTER ' || quote_ident(a.attname) END AS field,
    CASE WHEN part > 0 OR c.relkind IN ('v', 'm') THEN 'TABLE ' || id::regclass ELSE o.type || ' ' || o.identity END AS granted OFFSET 0) names,
  LATERAL (SELECT ${DEFINITION} AS definition,
    ${PLACE} AS place OFFSET 0) made,
  LATERAL (SELECT 0, '', NULL UNION ALL SELECT 1, '', definition WHERE definition IS NOT NULL
    UNION ALL SELECT 2, NULL, format(' RENAME TO %I', c.relname) WHERE place IS NOT NULL
    UNION ALL SELECT 3, NULL, format('ALTER %s OWNER TO %s', target, owner::regrole) WHERE c.relkind IN ('v', 'm') OR coalesce(s.oid, f.oid, t.oid) > 0
    UNION ALL ${PRIVILEGES}
    UNION ALL ${SETTINGS}
    UNION ALL ${DECLARABLE}
    UNION ALL SELECT ${FILL_STEP}, NULL, 'REFRESH ' || target WHERE c.relkind = 'm' AND c.relispopulated
    UNION ALL ${FLAGS}
  ) facts (step, aspect, sql) WHERE coalesce(aspect, sql) IS NOT NULL`

// No note has the place 0, so a commit fails while one is left. It would lose the notes.
const NOTES_TABLE = `CREATE TABLE ${NOTES} (LIKE ${FACTS}, place serial PRIMARY KEY, unrestored integer DEFAULT 0
  CONSTRAINT "${EARLY_COMMIT}" REFERENCES ${NOTES} DEFERRABLE INITIALLY DEFERRED) ON COMMIT DROP`

/** `fate` is `dropped`, which takes what belongs to the object too, or `redefined`. */
const FORGET_PROCEDURE = `CREATE PROCEDURE ${FORGET}(fate text, kind text, called text, home regclass DEFAULT 0) LANGUAGE sql SET jit = off AS $$
  WITH RECURSIVE homes (id) AS (SELECT home::oid UNION SELECT inhrelid FROM homes JOIN pg_inherits ON inhparent = id AND kind = 'column'),
  going (class, id, part) AS (
    SELECT class, id, part FROM ${NOTES} WHERE type ~ (kind || '$') AND relation IN (SELECT id FROM homes)
      AND CASE home WHEN 0 THEN id = to_regprocedure(called) ELSE name = called END
    UNION SELECT classid, objid, objsubid FROM going JOIN pg_depend ON (refclassid, refobjid) = (class, id) AND part IN (0, refobjsubid)
      WHERE deptype = 'P' OR deptype IN ('a', 'i') AND fate = 'dropped')
  DELETE FROM ${NOTES} note WHERE (step IN (1, 8) OR fate = 'dropped') AND step > 0 AND (class, id) IN (SELECT class, id FROM going WHERE going.part IN (0, note.part))
$$`

// What cannot be made yet is tried again after the rest, which finds the order of dependencies.
// A column's new type may have no use for its storage or compression.
const PUT_BACK_PROCEDURE = `CREATE PROCEDURE ${PUT_BACK}(at_last boolean) LANGUAGE plpgsql SET jit = off AS $$
DECLARE fact record; turn integer; failure text; advanced boolean := true;
BEGIN
  WHILE advanced LOOP
    advanced := false; failure := NULL;
    FOR turn IN SELECT DISTINCT step FROM ${NOTES} WHERE step > 0 AND (at_last OR step < ${FILL_STEP}) ORDER BY 1 LOOP
      EXIT WHEN turn >= ${FILL_STEP} AND failure IS NOT NULL;
      FOR fact IN WITH present AS MATERIALIZED (SELECT * FROM ${FACTS})
        SELECT was.place, was.object, CASE turn WHEN 2 THEN 'ALTER ' || made.target ELSE '' END || was.sql AS sql
        FROM ${NOTES} was LEFT JOIN present made ON made.object = was.object AND made.step = CASE turn WHEN 2 THEN 2 ELSE 0 END
        LEFT JOIN present kept ON (kept.object, kept.step, kept.aspect) = (was.object, was.step, was.aspect)
        WHERE was.step = turn AND kept.step IS NULL AND CASE turn WHEN 1 THEN made.id IS NULL WHEN ${FILL_STEP} THEN true
          WHEN 8 THEN made.id IS DISTINCT FROM was.id ELSE made.id IS NOT NULL END
        ORDER BY (SELECT count(*) FROM pg_partition_ancestors(was.relation)) DESC, was.id
      LOOP
        IF fact.sql IS NULL THEN RAISE '% did not come back as it was', fact.object; END IF;
        BEGIN
          EXECUTE fact.sql; DELETE FROM ${NOTES} WHERE place = fact.place; advanced := true;
        EXCEPTION WHEN syntax_error_or_access_rule_violation OR object_not_in_prerequisite_state OR feature_not_supported THEN
          CONTINUE WHEN SQLSTATE = '0A000' AND fact.sql ~ ' SET (STORAGE|COMPRESSION) \\w+$';
          failure := coalesce(failure, format('Cannot put back %s: %s', fact.object, SQLERRM));
        END;
      END LOOP;
    END LOOP;
    EXIT WHEN failure IS NULL;
  END LOOP;
  IF at_last AND failure IS NOT NULL THEN RAISE '%', failure; END IF;
  DELETE FROM ${NOTES} WHERE at_last;
END $$`

/** The statements that note the facts of all that is in `scope`. */
export function noteFacts(scope: Scope): string[] {
  return [
    factsView(scope),
    NOTES_TABLE,
    FORGET_PROCEDURE,
    PUT_BACK_PROCEDURE,
    `DO $$ DECLARE jit text := current_setting('jit'); BEGIN SET LOCAL jit = off;\n  INSERT INTO ${NOTES} SELECT * FROM ${FACTS}; PERFORM set_config('jit', jit, true); END $$`,
  ]
}

/** The statements that put back the last of it, and leave nothing of ours in the session. */
export const FINISH: readonly string[] = [
  `CALL ${PUT_BACK}(true)`,
  `DROP PROCEDURE ${PUT_BACK}, ${FORGET}`,
  `DROP VIEW ${FACTS}`,
]
