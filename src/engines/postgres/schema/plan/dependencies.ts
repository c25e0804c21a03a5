import type { Session } from '../../../../connect/api/session.js'
import { groupBy } from '../../../../schema/inspect/group-by.js'
import { displayName, nameKey, type ObjectName } from '../../../../schema/model/description.js'
import type { Renames } from '../../../../schema/plan/renames.js'
import { rewrite } from '../../../../sql/brackets.js'
import { nameOf } from '../../../../sql/quoting.js'
import { isName } from '../../../../sql/tokens.js'
import { lexical } from '../../dialect/lexical.js'

/** Anything in the database, by the names that it has after the renames. */
export interface DbObject extends ObjectName {
  /**
   * In the server's words, such as `view`, `trigger` or `function`, but any `column`, `constraint`
   * or `index` is just that. A column's expression is a `default` or a `generated column`.
   */
  readonly kind: string
  /** The table or view that it is part of. `schema` is then that table's. */
  readonly table?: string | undefined
  /** A routine's argument types, in brackets. */
  readonly signature?: string | undefined
  readonly isForeignKey?: boolean | undefined
  /** The code of a routine, where the server keeps it as text and so tracks nothing in it. */
  readonly body?: string | undefined
}

/** That one object cannot exist without another. */
export interface Dependency {
  readonly object: DbObject
  readonly on: DbObject
  /** The server drops it along with the other, and asks for no CASCADE. */
  readonly isAutomatic: boolean
}

interface Rows {
  readonly objects: (DbObject & { readonly id: string })[]
  readonly links: [object: string, on: string, isAutomatic: boolean][]
  readonly parents: { readonly child: ObjectName; readonly parent: ObjectName }[]
}

const schemaOf = (oid: string): string =>
  `(select nullif(nspname, current_schema()) from pg_namespace where oid = ${oid})`
const joined = (catalogue: string, alias: string): string =>
  `left join ${catalogue} ${alias} on class = '${catalogue}'::regclass and ${alias}.oid = id`
const relation = (oid: string): string =>
  `(select json_build_object('schema', ${schemaOf('relnamespace')}, 'name', relname) from pg_class where oid = ${oid})`

// Objects from 16384 up are the user's. Each of these stands for the object that owns it: a view's
// rule, a table's row type, an array type, and the index of a constraint. What a partition has
// from its parent is left out, since it comes and goes with the parent's.
const DEPENDENCIES = `with links as (
    select * from pg_depend d where objid >= 16384 and refobjid >= 16384 and deptype in ('n', 'a')
      and refclassid <> 'pg_namespace'::regclass
      and not exists (select from pg_depend p where (p.classid, p.objid, p.deptype) = (d.classid, d.objid, 'P'))
      and not exists (select from pg_constraint k where classid = 'pg_constraint'::regclass and k.oid = objid
        and (conparentid <> 0 or not conislocal or contype = 'n'))
  ), ends (classid, objid, part) as (
    select classid, objid, objsubid from links union select refclassid, refobjid, refobjsubid from links
    union select 'pg_proc'::regclass, oid, 0 from pg_proc where oid >= 16384 and not exists (
      select from pg_depend where classid = 'pg_proc'::regclass and objid = pg_proc.oid and deptype in ('e', 'i'))
  ), owners as (
    select concat_ws('.', classid, objid, part) as key, part,
      case when coalesce(w.ev_class, r.oid) > 0 then 'pg_class'::regclass when k.oid > 0 then 'pg_constraint'::regclass else classid end as class,
      coalesce(w.ev_class, r.oid, k.oid, t.oid, objid) as id
    from ends
    left join pg_rewrite w on classid = 'pg_rewrite'::regclass and w.oid = objid and rulename = '_RETURN'
    left join pg_type given on classid = 'pg_type'::regclass and given.oid = objid
    left join pg_type t on t.oid = case when given.typtype = 'b' and given.typelem <> 0 then given.typelem else given.oid end
    left join pg_class r on r.oid = t.typrelid and r.relkind <> 'c'
    left join pg_constraint k on classid = 'pg_class'::regclass and conindid = objid and contype in ('p', 'u', 'x')
  ), objects as (
    select key as id, home.relname as table,
      case when d.oid > 0 then case a.attgenerated when '' then 'default' else 'generated column' end
        when part > 0 then 'column' when k.conrelid > 0 then 'constraint' else o.type end as kind,
      ${schemaOf('coalesce(home.relnamespace, c.relnamespace, f.pronamespace, t.typnamespace)')} as schema,
      coalesce(a.attname::text, c.relname, k.conname, g.tgname, w.rulename, p.polname, f.proname, t.typname, x.extname, o.identity) as name,
      '(' || oidvectortypes(f.proargtypes) || ')' as signature, k.contype = 'f' as "isForeignKey",
      case when f.probin is null then f.prosrc end as body
    from owners cross join pg_identify_object(class, id, part) o
    ${joined('pg_class', 'c')} ${joined('pg_constraint', 'k')} ${joined('pg_trigger', 'g')}
    ${joined('pg_rewrite', 'w')} ${joined('pg_policy', 'p')} ${joined('pg_proc', 'f')}
    ${joined('pg_type', 't')} ${joined('pg_attrdef', 'd')} ${joined('pg_extension', 'x')}
    left join pg_index i on i.indexrelid = c.oid
    left join pg_attribute a on a.attrelid = coalesce(d.adrelid, c.oid) and a.attnum = coalesce(d.adnum, part)
    left join pg_class home on home.oid = coalesce(a.attrelid, i.indrelid, k.conrelid, g.tgrelid, w.ev_class, p.polrelid)
    where o.schema is null or o.schema !~ '^pg_(toast_)?temp'
  ) select json_strip_nulls(json_build_object(
    'objects', array(select to_json(objects) from objects),
    'links', array(select json_build_array(concat_ws('.', classid, objid, objsubid),
      concat_ws('.', refclassid, refobjid, refobjsubid), deptype = 'a') from links order by objid),
    'parents', array(select json_build_object('child', ${relation('inhrelid')}, 'parent', ${relation('inhparent')})
      from pg_inherits where inhrelid not in (select indexrelid from pg_index))))::text`

const RELATIONS = ['table', 'view', 'materialized view', 'foreign table']

/** Whether it is a table or a view. */
export function isRelation({ kind }: DbObject): boolean {
  return RELATIONS.includes(kind)
}

/** Whether it is a function or a procedure. */
export function isRoutine({ kind }: DbObject): boolean {
  return kind === 'function' || kind === 'procedure'
}

/** A key for maps, which no two objects share. */
export function keyOf(object: DbObject): string {
  const { kind, table = '', signature = '' } = object
  return [isRelation(object) ? 'table' : kind, table, nameKey(object), signature].join('\0')
}

/** The table or view that an object is part of, or else the object itself. */
export function homeOf({ schema, table, name }: DbObject): ObjectName {
  return { schema, name: table ?? name }
}

/** A part of a table. */
export function inTable(kind: string, table: ObjectName, name: string): DbObject {
  return { kind, schema: table.schema, table: table.name, name }
}

/** What the command line calls it. */
export function pathOf(object: DbObject): string {
  const home = displayName(homeOf(object))
  return object.table === undefined ? home : `${home}.${object.name}`
}

/** Its kind and name, for people. */
export function labelOf(object: DbObject): string {
  return `${object.isForeignKey ? 'foreign key' : object.kind} ${pathOf(object)}`
}

function renamed(object: DbObject, renames: Renames): DbObject {
  if (object.signature !== undefined) {
    // An argument's type may be a table's row.
    const signature = rewrite(object.signature, lexical, (token) => {
      const name = isName(token) ? nameOf(object.signature ?? '', token, lexical) : undefined
      const to = renames.list.find((each) => !each.column && each.table.name === name)?.to
      return to && (/^[a-z_][a-z\d_]*$/.test(to) ? to : `"${to.replaceAll('"', '""')}"`)
    })
    return { ...object, signature }
  }
  if (object.table === undefined) {
    return isRelation(object) ? { ...object, ...renames.newName(object) } : object
  }
  const table = renames.newName(homeOf(object))
  const isColumn = ['column', 'default', 'generated column'].includes(object.kind)
  const [name = object.name] =
    [...renames.columnsOf(table)].find(([, old]) => isColumn && old === object.name) ?? []
  return { ...object, table: table.name, name }
}

/** What depends on what in a whole database, as the server itself records it. */
export class Dependencies {
  /** Every function and procedure that is no extension's. */
  readonly routines: readonly DbObject[]
  readonly #on: ReadonlyMap<string, Dependency[]>
  readonly #of: ReadonlyMap<string, Dependency[]>
  readonly #children: ReadonlyMap<string, Rows['parents']>
  readonly #parents: ReadonlyMap<string, Rows['parents']>

  private constructor(rows: Rows, renames: Renames) {
    const objects = new Map(rows.objects.map((each) => [each.id, renamed(each, renames)]))
    const links = rows.links.flatMap(([from, to, isAutomatic]) => {
      const [object, on] = [objects.get(from), objects.get(to)]
      return object && on ? { object, on, isAutomatic } : []
    })
    const wholeOf = (object: DbObject): DbObject =>
      object.kind === 'column' ? { kind: 'table', ...homeOf(object) } : object
    const parents = rows.parents.map(({ child, parent }) => ({
      child: renames.newName(child),
      parent: renames.newName(parent),
    }))
    this.routines = [...objects.values()].filter(isRoutine)
    this.#on = groupBy(links, ({ on }) => keyOf(wholeOf(on)))
    this.#of = groupBy(links, ({ object }) => keyOf(object))
    this.#children = groupBy(parents, ({ parent }) => nameKey(parent))
    this.#parents = groupBy(parents, ({ child }) => nameKey(child))
  }

  /** Reads them in one query. */
  static async read(session: Session, renames: Renames): Promise<Dependencies> {
    return new Dependencies(JSON.parse(await session.value<string>(DEPENDENCIES)) as Rows, renames)
  }

  /** What depends on an object. For a table, that takes in what depends on its columns. */
  on(object: DbObject): Dependency[] {
    if (object.kind !== 'column') return this.#on.get(keyOf(object)) ?? []
    const all = this.on({ kind: 'table', ...homeOf(object) })
    return all.filter(({ on }) => keyOf(on) === keyOf(object))
  }

  /** What an object depends on. */
  of(object: DbObject): DbObject[] {
    return this.#of.get(keyOf(object))?.map(({ on }) => on) ?? []
  }

  /** The partitions of a table, or the tables that inherit from it. */
  childrenOf(table: ObjectName): ObjectName[] {
    return this.#children.get(nameKey(table))?.map(({ child }) => child) ?? []
  }

  /** A table, its children, their children and so on. */
  familyOf(table: ObjectName): ObjectName[] {
    return [table, ...this.childrenOf(table).flatMap((child) => this.familyOf(child))]
  }

  /** The parents of a table, their parents and so on. */
  ancestorsOf(table: ObjectName): ObjectName[] {
    const parents = this.#parents.get(nameKey(table)) ?? []
    return parents.flatMap(({ parent }) => [parent, ...this.ancestorsOf(parent)])
  }
}
