import { STATUS_CODES } from 'node:http'
import { HTTPException } from 'hono/http-exception'
import { DbError, type DbErrorCode } from 'sqlkeel'

/** A failure that the client is told about. `facts` become members of the response. */
export class Problem extends Error {
  readonly status: number
  readonly facts: object

  constructor(status: number, detail: string, facts: object = {}) {
    super(detail)
    this.status = status
    this.facts = facts
  }
}

type Answer = readonly [status: number, detail: string]

const TRY_AGAIN: Answer = [503, 'The database is busy or out of reach. Nothing was stored.']

// A DbError's own message names tables and columns, which is for the log and not for the client.
const ANSWERS: Partial<Record<DbErrorCode, Answer>> = {
  UNIQUE_VIOLATION: [409, 'That key is taken.'],
  FOREIGN_KEY_VIOLATION: [422, 'The request names something that does not exist.'],
  BAD_PARAMETER: [422, 'A value does not fit its column, or a cursor is not one of ours.'],
  COMMIT_UNKNOWN: [502, 'This may or may not have been stored. Check before you repeat it.'],
  CONNECT_FAILED: TRY_AGAIN,
  CONNECTION_LOST: TRY_AGAIN,
  POOL_TIMEOUT: TRY_AGAIN,
  POOL_FULL: TRY_AGAIN,
  CLOSED: TRY_AGAIN,
  TIMEOUT: TRY_AGAIN,
  ABORTED: TRY_AGAIN,
  DEADLOCK: TRY_AGAIN,
  LOCK_TIMEOUT: TRY_AGAIN,
  SERIALIZATION_FAILURE: TRY_AGAIN,
}

/** What the client may know of anything thrown. */
export function toProblem(error: unknown): Problem {
  if (error instanceof Problem) return error
  if (error instanceof HTTPException) return new Problem(error.status, error.message)
  const code = error instanceof DbError ? error.code : undefined
  const answer = code && ANSWERS[code]
  return answer ? new Problem(...answer, { code }) : new Problem(500, 'Something went wrong.')
}

/** An RFC 9457 problem-details response. The server's own failures are logged. */
export function problemResponse(error: unknown): Response {
  const { status, message: detail, facts } = toProblem(error)
  if (status >= 500) console.error(error)
  return new Response(JSON.stringify({ title: STATUS_CODES[status], status, detail, ...facts }), {
    status,
    headers: { 'content-type': 'application/problem+json' },
  })
}
