import type { Engine } from '../../engines/driver.js'
import { namesIn } from '../inspect/syntax.js'
import type { Part } from '../model/description.js'

export type { Part }
export { partsOf } from '../model/parts.js'

/** Foreign keys are dropped before the other parts, and added after them. */
export function isForeignKey({ object }: Part): boolean {
  return object === 'foreign key'
}

/** Whether it is an index that is no constraint, and so has statements of its own. */
export function isPlainIndex({ object, item }: Part): boolean {
  return object === 'index' && !item.constraint
}

/** The columns that a part lists, in order. */
export function listedColumns({ object, item }: Part): readonly string[] {
  if (object === 'index') return [...item.keys.flatMap((key) => key.column ?? []), ...item.include]
  return object === 'primary key' || object === 'foreign key' ? item.columns : []
}

/** Whether `sql` may name one of `names`. */
export function mentions(
  sql: string | undefined,
  names: Iterable<string>,
  engine: Engine,
): boolean {
  const wanted = [...names]
  if (sql === undefined || wanted.length === 0) return false
  const found = namesIn(sql, engine)
  return wanted.some((name) => found.has(name.toLowerCase()))
}

/** Whether an expression of the part names one of `columns`. */
export function computesWith(part: Part, columns: readonly string[], engine: Engine): boolean {
  const { object, item } = part
  const expressions =
    object === 'index'
      ? [item.where, ...item.keys.map(({ expression }) => expression)]
      : [
          object === 'check'
            ? item.expression
            : object === 'exclusion'
              ? item.definition
              : undefined,
        ]
  return expressions.some((sql) => mentions(sql, columns, engine))
}

/** Whether the part cannot exist without one of `columns`. */
export function uses(part: Part, columns: readonly string[], engine: Engine): boolean {
  const isListed = listedColumns(part).some((name) => columns.includes(name))
  return isListed || computesWith(part, columns, engine)
}

/** What `--drop` calls a part, after its table's name. */
export function partName(part: Part): string {
  const { object, item } = part
  if (item.name !== undefined) return item.name
  if (object === 'check') return `check(${item.expression})`
  return `${object === 'index' ? 'unique' : object}(${listedColumns(part).join(',')})`
}
