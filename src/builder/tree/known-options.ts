import { DbError } from '../../errors.js'

const SWITCHES = new Set([
  'always',
  'binary',
  'cascade',
  'concurrently',
  'cycle',
  'deferrable',
  'deferred',
  'distinct',
  'ifExists',
  'ifNotExists',
  'matchFull',
  'materialized',
  'notNull',
  'nullsNotDistinct',
  'orReplace',
  'portable',
  'sameType',
  'strict',
  'systemVersioned',
  'temporary',
  'unlogged',
  'unsigned',
  'virtual',
  'withoutRowid',
  'zone',
])

/**
 * A copy of `options`, safe from later changes. Refuses one that `owner` does not take, since a
 * misspelt option would change the schema unseen.
 */
export function checkOptions<Options extends object>(
  owner: string,
  options: Options,
  known: readonly string[],
): Options {
  if (typeof options !== 'object' || options === null) {
    throw new DbError('BAD_QUERY', `${owner} takes its options as an object`)
  }
  for (const [key, value] of Object.entries(options)) {
    if (!known.includes(key)) {
      throw new DbError('BAD_QUERY', `${owner} has no option ${key}: it takes ${known.join(', ')}`)
    }
    // As text, from the environment say, 'false' would count as true.
    if (SWITCHES.has(key) && value !== undefined && typeof value !== 'boolean') {
      throw new DbError('BAD_QUERY', `${owner} takes true or false for ${key}`)
    }
  }
  return { ...options }
}
