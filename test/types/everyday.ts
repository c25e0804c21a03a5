import { col, fn, inSchema, param, table } from 'sqlkeel'
import type { Handling } from '../../dist/builder/compile/outlines.js'
import { author, book, db, params, rows } from './tables.js'

const wrote = book.c.authorId.eq(author.c.id)

// Counts, objects, locks and tenants keep the rows and the placeholders.
const named = author.select('name').where(author.c.id.eq(param('id')))
rows<{ count: number }>()(named.distinct().count())
params<{ id: number }>()(named.count())
rows<{ by: { name: string } | null }>()(book.select({ by: named.where(wrote).asObject() }))
params<{ id: number }>()(book.select({ by: named.asObject() }))
rows<{ name: string }>()(named.forUpdate({ of: [author], wait: 'nowait' }))
// @ts-expect-error -- a column is no source
named.forUpdate({ of: [author.c.id] })
rows<{ name: string }>()(inSchema('tenant', named))
// @ts-expect-error -- the placeholder still needs its value
await db.all(inSchema('tenant', named))
params<{ words: string }>()(author.select().where(fn.search(author.c.name, param('words'))))

// JSON paths follow the declared type.
interface Settings {
  theme: 'dark' | 'light'
  mail?: { weekly: boolean; to: { address: string }[] } | null
  scores: Record<string, number>
}
interface Tree {
  size: number
  children: Tree[]
}
const user = table('user', {
  id: col.integer().primaryKey(),
  settings: col.json<Settings>(),
  tree: col.json<Tree>().notNull(),
  loose: col.json(),
})
const { settings, tree, loose } = user.c
declare const key: string
declare const index: number
rows<{
  theme: 'dark' | 'light' | null
  weekly: boolean | null
  address: string | null
  score: number | null
  size: number | null
  any: unknown
  claimed: number | null
  changed: Settings | null
}>()(
  user.select({
    theme: settings.jsonAt('theme'),
    weekly: settings.jsonAt('mail', 'weekly'),
    address: settings.jsonAt('mail', 'to', index, 'address'),
    score: settings.jsonAt('scores', key),
    size: tree.jsonAt('children', 0, 'children', 1, 'size'),
    any: loose.jsonAt('a', 0),
    claimed: loose.json<number>('a'),
    changed: settings.jsonSet(['mail', 'weekly'], true).jsonRemove('scores', 'old'),
  }),
)
// @ts-expect-error -- no such key
settings.jsonAt('mail', 'daily')
// @ts-expect-error -- an array takes an index
settings.jsonAt('mail', 'to', 'address')
// @ts-expect-error -- no such key
settings.jsonRemove('colour')
// @ts-expect-error -- no such key
settings.jsonSet(['colour'], 'red')
// @ts-expect-error -- not one of its values
settings.jsonSet(['theme'], 'red')
// @ts-expect-error -- it is never null
settings.jsonSet(['theme'], null)
const changed = settings.jsonSet(['mail'], null).jsonSet(['theme'], param('theme'))
params<{ theme: 'dark' | 'light' }>()(user.patch(1, { settings: changed }))
user.patch(1, { tree: tree.jsonSet(['size'], user.c.id), loose: loose.jsonSet(['a', 0], { b: 1 }) })

// A field of a node that the outlines do not name does not compile.
declare const node: { known: 1; added?: 2 }
export const handled: Handling<typeof node, 'known' | 'added'> = node
// @ts-expect-error -- `added` is neither walked nor refused
export const forgotten: Handling<typeof node, 'known'> = node
