import type { Socket } from 'node:net'
import type pg from 'pg'
import type { Host, PostgresConfig } from './config.js'
import { createClient, demandChannelBinding } from '../protocol/pg-link.js'
import type { ServerError } from '../protocol/replies.js'

/** The password file calls a socket in one of these folders `localhost`. */
const USUAL_SOCKET_FOLDERS = ['/tmp', '/run/postgresql', '/var/run/postgresql']

/** Who logs in, and who hears what the server says meanwhile. */
export interface Login {
  readonly config: PostgresConfig
  readonly host: Host
  readonly password: string | undefined
  readonly onNotice: (notice: ServerError) => void
}

/** Has `pg` log in on an open socket, which is destroyed if that fails. */
export async function logIn(socket: Socket, login: Login): Promise<pg.Client> {
  const { config, host } = login
  const onNotice = (notice: unknown): void => login.onNotice(notice as ServerError)
  try {
    // `pg` calls it only if the server asks for a password.
    const password = (): Promise<string> => findPassword(login, client)
    const client: pg.Client = createClient(socket, { ...config.client, ...host, password })
    const isBound = config.needsChannelBinding ? demandChannelBinding(client) : undefined
    await client.on('notice', onNotice).connect()
    if (isBound?.() === false) throw new Error('channel_binding=require, but it was not used')
    return client.off('notice', onNotice)
  } catch (error) {
    socket.destroy()
    throw error
  }
}

async function findPassword({ password, host }: Login, client: pg.Client): Promise<string> {
  const given = password || process.env.PGPASSWORD
  if (given) return given
  const { default: pgpass } = await import('pgpass')
  const { user, database } = client
  const names = USUAL_SOCKET_FOLDERS.includes(host.host) ? [host.host, 'localhost'] : [host.host]
  for (const name of names) {
    const found = await new Promise<string | undefined>((resolve) =>
      pgpass({ host: name, port: host.port, user, database }, resolve),
    )
    if (found !== undefined) return found
  }
  throw new Error('it needs a password, and none was given')
}
