import { schemaToolsFor } from '../../engines/schema-tools.js'
import { dialectFor } from '../../builder/dialects/index.js'
import type { LexicalRules } from '../../sql/rules.js'
import type { CompareRules } from './rules.js'
import { nameKey } from '../model/description.js'
import type {
  Catalog,
  DefinedObject,
  ObjectName,
  StorageParameters,
  TableDescription,
} from '../model/description.js'
import type { TypeSyntax } from '../model/sql-type.js'
import type { Session } from '../../connect/api/session.js'
import type { Engine } from '../../engines/driver.js'
import type { TablePair, Unverified } from './differences.js'
import { Equivalence, type RowColumns } from './equivalence.js'

/** What the steps of one comparison share: the catalogue, the engine's rules, and a session. */
export class Context {
  readonly catalog: Catalog
  readonly engine: Engine
  readonly rules: CompareRules
  readonly lexical: LexicalRules
  readonly types: TypeSyntax
  /** For questions of the engine's own. It is in a read-only transaction. */
  readonly session: Session
  readonly same: Equivalence
  readonly unverified: Unverified[] = []
  readonly hidden: DefinedObject[] = []
  /** See `Declarations.exact`. */
  readonly exact: boolean
  readonly #tables: ReadonlyMap<string, TableDescription>

  constructor(session: Session, catalog: Catalog, exact = false) {
    this.exact = exact
    this.catalog = catalog
    this.engine = catalog.engine
    this.rules = schemaToolsFor(catalog.engine).compare
    this.lexical = dialectFor(catalog.engine).lexical
    this.types = schemaToolsFor(catalog.engine).types
    this.session = session
    this.same = new Equivalence(session, catalog.engine)
    this.#tables = new Map(catalog.tables.map((table) => [this.#keyOf(table), table]))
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

  /** Whether a table that the catalogue names is known not to exist. Its schema may be unread. */
  isAbsent(table: ObjectName): boolean {
    const { schemas, defaultSchema } = this.catalog
    return schemas.includes(table.schema ?? defaultSchema) && !this.table(table)
  }

  /** For the names of columns, indexes and constraints. */
  sameName(a: string | undefined, b: string | undefined): boolean {
    return a === b || (this.rules.ignoresCase && a?.toLowerCase() === b?.toLowerCase())
  }

  sameNames(a: readonly string[] = [], b: readonly string[] = []): boolean {
    return a.length === b.length && a.every((name, at) => this.sameName(name, b[at]))
  }

  sameCollation(a: string | undefined, b: string | undefined): boolean {
    return this.rules.plainCollation(a ?? '') === this.rules.plainCollation(b ?? '')
  }

  /** Whether a setting may have any value, because the declaration does not give one. */
  isOpen(declared: unknown): boolean {
    return declared === undefined && !this.exact
  }

  sameComment(declared: string | undefined, found = ''): boolean {
    const text = declared ?? ''
    return this.isOpen(declared) || (this.rules.shownComment?.(text) ?? text) === found
  }

  /** Whether each storage parameter is set as it is declared. */
  sameParameters(declared: StorageParameters = {}, found: StorageParameters = {}): boolean {
    const plain = (value = ''): string =>
      value.toLowerCase().replace(/^on$/, 'true').replace(/^off$/, 'false')
    return Object.keys({ ...declared, ...found }).every(
      (key) => this.isOpen(declared[key]) || plain(declared[key]) === plain(found[key]),
    )
  }

  /** The columns that the expressions of either side may name. */
  scopeOf({ declared, found }: TablePair): RowColumns {
    const isNew = (name: string): boolean =>
      !found.columns.some((old) => this.sameName(old.name, name))
    return {
      name: found.name,
      columns: [...found.columns, ...declared.columns.filter(({ name }) => isNew(name))],
    }
  }
}
