import { badQuery } from '../nodes/constructors.js'
import type { Lock, SelectNode, SourceNode } from '../tree/node.js'
import { nodeOf } from '../tree/query.js'
import { checkOptions } from '../tree/known-options.js'
import type { AnySource } from './source.js'

/** What to do about a row that another transaction has locked. By default: wait. */
export type LockWait = 'nowait' | 'skip locked'

/** Which rows a lock is for, and what to do about one that is locked already. */
export interface LockOptions {
  /** The tables or subqueries whose rows to lock. Default: all that the select reads from. */
  readonly of?: readonly AnySource[]
  readonly wait?: LockWait | undefined
}

function lockedSource({ from, joins }: SelectNode, input: unknown): SourceNode {
  const node = nodeOf(input)
  const sources = [from, ...joins.map(({ source }) => source)]
  const found = node?.kind === 'source' && sources.find((each) => each?.name === node.name)
  if (found) return found
  throw badQuery("A lock's `of` takes the tables or subqueries that this select reads from")
}

/** The lock that the arguments of `forUpdate` or `forShare` ask for. */
export function lockOf(
  node: SelectNode,
  strength: Lock['strength'],
  how?: LockWait | LockOptions,
): Lock {
  const { wait, of }: LockOptions =
    typeof how === 'object' ? checkOptions('A lock', how, ['of', 'wait']) : { wait: how }
  if (wait !== undefined && wait !== 'nowait' && wait !== 'skip locked') {
    throw badQuery("A lock takes 'nowait', 'skip locked' or nothing")
  }
  if (of !== undefined && !(Array.isArray(of) && of.length > 0)) {
    throw badQuery("A lock's `of` is an array of at least one table")
  }
  return {
    strength,
    wait: wait === undefined ? '' : wait === 'nowait' ? ' NOWAIT' : ' SKIP LOCKED',
    of: of?.map((source) => lockedSource(node, source)),
  }
}
