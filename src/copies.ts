// A process may hold several copies of the package, as a monorepo or a framework gives. Copies of
// one version act as one (see scripts/bundle/share-state.js). A copy of another version cannot
// read what this one made, and must not take it for a plain object.
import { DbError } from './errors.js'

const MAKER = Symbol.for('sqlkeel.copy')
const THIS_COPY = Object.freeze({})

/** Lets other copies recognise the instances of a class, given its prototype. */
export function markAsOurs(prototype: object): void {
  Object.defineProperty(prototype, MAKER, { value: THIS_COPY })
}

/** Throws `BAD_CONFIG` if another version of the package made `value`. */
export function refuseOtherCopy(value: unknown): void {
  if (typeof value !== 'object' || value === null) return
  const maker = (value as Record<symbol, unknown>)[MAKER]
  if (maker === undefined || maker === THIS_COPY) return
  const message =
    `This ${value.constructor.name} was made by another copy of sqlkeel, of a different version, ` +
    'so this copy cannot use it. ' +
    'Keep one version: `npm ls sqlkeel` lists them, and `npm dedupe` merges them.'
  throw new DbError('BAD_CONFIG', message)
}
