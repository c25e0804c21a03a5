import type { Session } from '../../../../connect/api/session.js'
import type { OtherObject } from '../../../../schema/model/description.js'
import type { RoutineDefinition, SequenceDefinition } from '../../../../schema/model/objects.js'
import { indexOfWords, textOf, treesOf } from '../../../../sql/brackets.js'
import { unquote } from '../../../../sql/quoting.js'
import { mysql } from '../../dialect/dialect.js'
import { lexical } from '../../dialect/lexical.js'
import { showCreate } from './definition.js'
import type { Rows } from './queries.js'

// `information_schema` has each body without its escapes, which is no longer SQL. So triggers and
// routines are read from SHOW CREATE.

const HIDDEN = 'this role may not see its definition'
/** The modes under which the same text means something else. */
const DIALECT_MODES = /\b(ANSI_QUOTES|NO_BACKSLASH_ESCAPES|PIPES_AS_CONCAT|ORACLE)\b/g
const LARGEST = 2n ** 63n - 2n

/** A sequence's settings, without those that MariaDB would choose anyway. */
export function withoutDefaults(given: SequenceDefinition): SequenceDefinition {
  const unless = (value: bigint | undefined, usual: bigint): bigint | undefined =>
    value === usual ? undefined : value
  const isAscending = (given.increment ?? 1n) >= 0n
  const [min, max] = isAscending ? [1n, LARGEST] : [-LARGEST - 1n, -1n]
  return {
    kind: 'sequence',
    start: unless(given.start, isAscending ? (given.min ?? min) : (given.max ?? max)),
    increment: unless(given.increment, 1n),
    min: unless(given.min, min),
    max: unless(given.max, max),
    cache: unless(given.cache, 1000n),
    cycle: given.cycle || undefined,
  }
}

function parseSequence(sql: string): Pick<OtherObject, 'definition' | 'reason'> {
  const settings = sql.slice(sql.lastIndexOf('`'))
  if (/ as \w*int/.test(settings)) return { reason: 'it has a type of its own' }
  const [start, increment, min, max, cache = 0n] = [
    'start with',
    'increment by',
    'minvalue',
    'maxvalue',
    'cache',
  ].map((words) => {
    const digits = new RegExp(` ${words} (-?\\d+)`).exec(settings)?.[1]
    return digits === undefined ? undefined : BigInt(digits)
  })
  const cycle = settings.includes(' cycle')
  return {
    definition: withoutDefaults({ kind: 'sequence', start, increment, min, max, cache, cycle }),
  }
}

/** The server starts each attribute on an indented line, and the body on one that is not. */
function parseRoutine(kind: RoutineDefinition['kind'], sql: string): RoutineDefinition {
  const trees = treesOf(sql, lexical)
  const list = trees.findIndex(({ inner }) => inner)
  const gapBefore = (at: number): string => sql.slice(trees[at - 1]?.end, trees[at]?.start)
  const lines = trees.flatMap((_, at) => (at > list && gapBefore(at).startsWith('\n') ? at : []))
  const body = lines.find((at) => !gapBefore(at).startsWith('\n    ')) ?? trees.length
  const { start = 0, end = 0 } = trees[list] ?? {}
  return {
    kind,
    parameters: sql.slice(start + 1, end - 1).trim(),
    returns: textOf(sql, trees.slice(list + 2, lines[0])) || undefined,
    attributes: textOf(sql, trees.slice(lines[0], body)).replaceAll('\n    ', ' ') || undefined,
    body: sql.slice(trees[body - 1]?.end).trim(),
  }
}

function triggerBody(sql: string): string {
  const trees = treesOf(sql, lexical)
  const at = indexOfWords(trees, 'FOR', 'EACH', 'ROW') + 3
  const isOrdered = /^(FOLLOWS|PRECEDES)$/.test(trees[at]?.text ?? '')
  return sql.slice(trees[isOrdered ? at + 1 : at - 1]?.end).trim()
}

/** Reads triggers, routines, events and sequences. With `whole`, also what else they have. */
export async function readObjects(
  session: Session,
  { triggers, routines, tables }: Rows,
  database: string | undefined,
  whole: boolean,
): Promise<OtherObject[]> {
  const objects: OtherObject[] = []
  const add = async (
    found: Omit<OtherObject, 'schema'> & { readonly schema: string },
    describe: (sql: string) => Pick<OtherObject, 'definition' | 'reason'>,
  ): Promise<void> => {
    const { kind } = found
    const object = { ...found, schema: found.schema === database ? undefined : found.schema }
    const row = await showCreate(session, kind, found)
    const [mode, sql] = kind === 'sequence' ? ['', row?.[1]] : (row?.slice(1) ?? [])
    if (typeof sql !== 'string') return void objects.push({ ...object, reason: HIDDEN })
    objects.push({ ...object, sql, ...describe(sql) })
    if (!whole || kind === 'sequence') return
    const modes = String(mode).match(DIALECT_MODES) ?? []
    const head = await keptHead(session, sql, kind.toUpperCase())
    for (const what of [head, modes.length > 0 && `sql_mode ${modes.join()}`]) {
      if (what) objects.push({ ...object, kind: `${what} of ${kind}` })
    }
  }
  const latest = new Map<string, string>()
  for (const { schema, table, name, timing, event } of triggers) {
    const on = `${timing} ${event.replaceAll(',', ' or ')}`.toLowerCase()
    const group = [schema, table, on].join('\0')
    const before = latest.get(group)
    latest.set(group, name)
    const attributes = before && `follows ${mysql.quote(before)}`
    await add({ kind: 'trigger', schema, table, name }, (sql) => ({
      definition: { kind: 'trigger', on, forEach: 'row', attributes, body: triggerBody(sql) },
    }))
  }
  for (const { schema, name, kind: word, body } of routines) {
    const kind = word.toLowerCase()
    if (kind !== 'function' && kind !== 'procedure') {
      objects.push({ kind, schema: schema === database ? undefined : schema, name, sql: body })
      continue
    }
    await add({ kind, schema, name }, (sql) =>
      /^[^(]* AGGREGATE FUNCTION /.test(sql) || !treesOf(sql, lexical).some(({ inner }) => inner)
        ? { reason: 'it is an aggregate, or is written for another dialect' }
        : { definition: parseRoutine(kind, sql) },
    )
  }
  for (const { schema, table: name, kind } of tables) {
    if (kind === 'SEQUENCE') await add({ kind: 'sequence', schema, name }, parseSequence)
  }
  return objects
}

/**
 * The words between CREATE and `kind` in the server's own `statement`, such as `SQL SECURITY INVOKER`,
 * without those that are the default. A definer who is the present user is left to be whoever migrates.
 */
export async function keptHead(session: Session, statement: string, kind: string): Promise<string> {
  const trees = treesOf(statement, lexical)
  const head = trees.slice(1, indexOfWords(trees, kind))
  const at = indexOfWords(head, 'DEFINER', '=')
  const definer = at < 0 ? [] : head.slice(at, at + (head[at + 3]?.text === '@' ? 5 : 3))
  const name = definer.slice(2).map(({ text }) => unquote(text))
  const isOwn = name.join('') === String(await session.value('select current_user()'))
  const words = textOf(statement, head)
  return (isOwn ? words.replace(textOf(statement, definer), '') : words)
    .replace(/^ALGORITHM=UNDEFINED|SQL SECURITY DEFINER$/g, '')
    .trim()
}
