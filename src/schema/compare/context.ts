import { nameKey } from '../model/description.js'
import type { Catalog, ObjectName, TableDescription } from '../model/description.js'
import type { Session } from '../../connect/api/session.js'
import type { Engine } from '../../engines/driver.js'
import type { TablePair, Unverified } from './differences.js'
import { Judge, type Scope } from './judge.js'

/** What one comparison shares: the engine's rules for names, and the server's judgement. */
export class Context {
  readonly catalog: Catalog
  readonly engine: Engine
  readonly judge: Judge
  readonly unverified: Unverified[] = []
  readonly #tables: ReadonlyMap<string, TableDescription>

  constructor(session: Session, catalog: Catalog) {
    this.catalog = catalog
    this.engine = catalog.engine
    this.judge = new Judge(session, catalog.engine)
    this.#tables = new Map(catalog.tables.map((table) => [this.#keyOf(table), table]))
  }

  get isMysql(): boolean {
    return this.engine === 'mysql' || this.engine === 'mariadb'
  }

  #keyOf(name: ObjectName): string {
    return this.catalog.foldsTableNames ? nameKey(name).toLowerCase() : nameKey(name)
  }

  /** The names that `name` may stand for, in the order that the server tries them. */
  candidates({ schema, name }: ObjectName): ObjectName[] {
    const further = schema === undefined ? this.catalog.searchPath.slice(1) : []
    return [schema, ...further].map((each) => ({ schema: each, name }))
  }

  /** The table that a declaration's name reaches. */
  table(name: ObjectName): TableDescription | undefined {
    return this.candidates(name)
      .map((each) => this.#tables.get(this.#keyOf(each)))
      .find(Boolean)
  }

  /** Whether a declaration's name reaches the table that the catalogue calls `found`. */
  reaches(declared: ObjectName, found: ObjectName): boolean {
    return this.#keyOf(this.table(declared) ?? declared) === this.#keyOf(found)
  }

  /** For columns, indexes and constraints, whose case only PostgreSQL heeds. */
  sameName(a: string | undefined, b: string | undefined): boolean {
    return a === b || (this.engine !== 'postgres' && a?.toLowerCase() === b?.toLowerCase())
  }

  sameNames(a: readonly string[] = [], b: readonly string[] = []): boolean {
    return a.length === b.length && a.every((name, at) => this.sameName(name, b[at]))
  }

  sameCollation(a: string | undefined, b: string | undefined): boolean {
    const plain = (name = ''): string =>
      this.engine === 'postgres'
        ? name.replace(/^pg_catalog\.|^default$/, '')
        : name
            .toLowerCase()
            .replace(/^utf8_/, 'utf8mb3_')
            .replace(/^binary$|^\w+?_(?=uca\d)/, '')
    return plain(a) === plain(b)
  }

  /** MySQL and MariaDB keep a comment with `?` for each character past U+FFFF. */
  sameComment(declared: string | undefined, found = ''): boolean {
    return declared === undefined || (this.isMysql ? asMysqlShows(declared) : declared) === found
  }

  /** The columns that the expressions of either side may name. */
  scopeOf({ declared, found }: TablePair): Scope {
    const isNew = (name: string): boolean =>
      !found.columns.some((old) => this.sameName(old.name, name))
    return {
      name: found.name,
      columns: [...found.columns, ...declared.columns.filter(({ name }) => isNew(name))],
    }
  }
}

/** Text as MySQL's catalogue shows it. */
export function asMysqlShows(text: string): string {
  return text.replace(/[\u{10000}-\u{10ffff}]/gu, '?')
}
