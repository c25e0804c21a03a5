import { nameOf } from '../../../../sql/quoting.js'
import { isName, tokensOf } from '../../../../sql/tokens.js'
import { lexical } from '../../dialect/lexical.js'

/** Something to create. The server cannot tell what it needs yet, so its text must. */
export interface Creation {
  /** What others call it. */
  readonly name: string | undefined
  readonly texts: readonly string[]
  /** The names that it is known to need. */
  readonly needs?: readonly string[]
  /** The one of `texts` that the server does not resolve when it creates it. */
  readonly unchecked?: string | undefined
  write(): void
}

/** Every name in these pieces of SQL, with `more`. */
export function namesIn(texts: readonly string[], more: readonly string[] = []): Set<string> {
  const names = texts.flatMap((sql) =>
    tokensOf(sql, lexical).flatMap((token) => (isName(token) ? nameOf(sql, token, lexical) : [])),
  )
  return new Set([...names, ...more])
}

/** The names that stand where no column can: as a source, a type or a function. */
function objectNamesIn(sql: string): string[] {
  const tokens = tokensOf(sql, lexical)
  return tokens.flatMap((token, at) => {
    let before = tokens[at - 1]?.text === '.' ? at - 3 : at - 1
    while (tokens[before]?.text === '(') before--
    const isObject =
      /^(FROM|JOIN|INTO|UPDATE|SETOF|::)$/.test(tokens[before]?.text ?? '') ||
      tokens[at + 1]?.text === '('
    return isName(token) && isObject ? nameOf(sql, token, lexical) : []
  })
}

/**
 * Puts each after those that it names. A column may have the name of a view, so where names go in a
 * circle only those count that are surely of objects.
 */
export function inCreationOrder(creations: readonly Creation[]): Creation[] {
  const waiting = creations.map((creation) => {
    const { texts, needs = [], unchecked } = creation
    const others = (names: ReadonlySet<string>): Creation[] =>
      creations.filter((each) => each !== creation && names.has(each.name ?? ''))
    const sure = texts.filter((sql) => sql !== unchecked).flatMap(objectNamesIn)
    return {
      creation,
      possibly: others(namesIn(texts, needs)),
      surely: others(new Set([...sure, ...needs])),
    }
  })
  const placed = new Set<Creation>()
  const firstReady = (list: 'possibly' | 'surely'): number =>
    waiting.findIndex((each) => each[list].every((other) => placed.has(other)))
  while (waiting.length > 0) {
    const next = [firstReady('possibly'), firstReady('surely')].find((at) => at >= 0) ?? 0
    for (const { creation } of waiting.splice(next, 1)) placed.add(creation)
  }
  return [...placed]
}
