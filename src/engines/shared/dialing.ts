// What the drivers of servers have in common when they open a connection.
import { DbError, messageOf } from '../../errors.js'
import { settlesWithin } from '../../timing.js'
import type { DriverSettings, Location } from '../driver.js'

/** A server that could not be used, and what trying it threw. */
export interface Refusal {
  readonly host: string
  readonly port: number
  readonly cause: unknown
}

/** The password for one new connection. Throws `CONNECT_FAILED` if its function fails or hangs. */
export async function passwordFor(
  location: Location,
  settings: DriverSettings,
): Promise<string | undefined> {
  const { password = location.password, connectTimeoutMs: ms } = settings
  if (typeof password !== 'function') return password
  const asked = (async (): Promise<unknown> => password())()
  if (ms > 0 && !(await settlesWithin(asked, ms))) {
    throw new DbError(
      'CONNECT_FAILED',
      `The password function gave no answer within ${ms} ms (connectTimeoutMs).`,
    )
  }
  // Its error may quote the password, so it goes in `cause` alone.
  const given = await asked.catch((cause: unknown) => {
    throw new DbError('CONNECT_FAILED', 'The password function failed; `cause` says why.', {
      cause,
    })
  })
  if (typeof given === 'string') return given
  throw new DbError('CONNECT_FAILED', 'The password function must give a string.')
}

/** The error for a host list in which no server would do. `reword` may improve each reason. */
export function connectFailed(
  refusals: readonly Refusal[],
  reword = (reason: string): string => reason,
): DbError {
  const reasons = refusals.map((each) => `${addressOf(each)}: ${reword(reasonOf(each.cause))}`)
  const causes = refusals.map(({ cause }) => cause)
  return new DbError('CONNECT_FAILED', `Cannot connect to ${reasons.join('; ')}`, {
    cause: causes.length === 1 ? causes[0] : new AggregateError(causes),
  })
}

function addressOf({ host, port }: Refusal): string {
  if (host.startsWith('/')) return host
  return `${host.includes(':') ? `[${host}]` : host}:${port}`
}

function reasonOf(cause: unknown): string {
  // Node tries every address of a name, and its error then has no message of its own.
  return cause instanceof AggregateError ? cause.errors.map(messageOf).join(', ') : messageOf(cause)
}
