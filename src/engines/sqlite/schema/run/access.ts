import type { Location } from '../../../driver.js'

/**
 * The URL that opens a file without creating it and, unless `writes`, without changing its journal
 * mode. To open it in the usual way would do both.
 */
export function existingFileUrl({ database = '', parameters }: Location, writes: boolean): string {
  const wanted = new Map(parameters)
  if (wanted.get('mode') !== 'ro') wanted.set('mode', 'rw')
  if (!writes) wanted.set('journal_mode', 'keep')
  const query = [...wanted].map(([name, value]) => `${name}=${encodeURIComponent(value)}`)
  return `sqlite:${encodeURIComponent(database)}?${query.join('&')}`
}
