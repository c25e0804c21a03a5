// Answers a server's requests for a password. SCRAM is pg's; nothing is loaded until it is asked for.
import type { Socket } from 'node:net'
import type { ScramSession } from 'pg/lib/crypto/sasl.js'
import { Output } from '../../codecs/index.js'
import { readStrings } from '../protocol/replies.js'
import type { Host, PostgresConfig } from './config.js'

/** The first word of an Authentication message. */
const Request = { ok: 0, cleartext: 3, md5: 5, sasl: 10, saslContinue: 11, saslFinal: 12 } as const

const PASSWORD_MESSAGE = 0x70
const BOUND_SCRAM = 'SCRAM-SHA-256-PLUS'

/** The password file calls a socket in one of these folders `localhost`. */
const USUAL_SOCKET_FOLDERS = ['/tmp', '/run/postgresql', '/var/run/postgresql']

/** Who logs in, and where. */
export interface Credentials {
  readonly config: PostgresConfig
  readonly host: Host
  readonly password: string | undefined
}

const loadScram = async (): Promise<typeof import('pg/lib/crypto/sasl.js').default> =>
  (await import('pg/lib/crypto/sasl.js')).default

/** The client's side of one login's authentication. */
export class Authentication {
  /** The server has let us in, and has proved itself where the method has it do so. */
  isComplete = false
  readonly #socket: Socket
  readonly #credentials: Credentials
  #scram: { readonly session: ScramSession; readonly password: string } | undefined
  #isServerProved = false

  constructor(socket: Socket, credentials: Credentials) {
    this.#socket = socket
    this.#credentials = credentials
  }

  /** Answers one Authentication message. Throws, before any password is sent, if we must not. */
  async answer(body: Buffer): Promise<void> {
    const request = body.readInt32BE(0)
    const data = body.subarray(4)
    const { channelBinding, startup } = this.#credentials.config
    const mechanisms = request === Request.sasl ? readStrings(data, 0, data.length - 1) : []
    if (channelBinding === 'require' && !this.#scram && !mechanisms.includes(BOUND_SCRAM)) {
      const fault = request === Request.ok ? 'it was not used' : 'the server does not offer it'
      throw new Error(`channel_binding=require, but ${fault}`)
    }
    const channel = channelBinding !== 'disable' && this.#socket
    if (request === Request.ok) {
      if (this.#scram && !this.#isServerProved) throw new Error('it did not finish SCRAM')
      this.isComplete = true
    } else if (this.#scram && request === Request.saslContinue) {
      const { session, password } = this.#scram
      await (await loadScram()).continueSession(session, password, String(data), channel)
      this.#send((out) => out.utf8(session.response))
    } else if (this.#scram && request === Request.saslFinal) {
      ;(await loadScram()).finalizeSession(this.#scram.session, String(data))
      this.#isServerProved = true
    } else if (this.#scram) {
      throw new Error('it asked for the password in another way in the midst of SCRAM')
    } else if (request === Request.sasl) {
      const password = await findPassword(this.#credentials)
      const session = (await loadScram()).startSession(mechanisms, channel)
      this.#scram = { session, password }
      this.#send((out) => {
        out.utf8(`${session.mechanism}\0`)
        out.int32(Buffer.byteLength(session.response))
        out.utf8(session.response)
      })
    } else if (request === Request.cleartext || request === Request.md5) {
      const password = await findPassword(this.#credentials)
      const secret = request === Request.md5 ? await md5(password, startup.user, data) : password
      this.#send((out) => out.utf8(`${secret}\0`))
    } else {
      throw new Error(
        `it asks for method ${request} of authentication, and only passwords and certificates are supported`,
      )
    }
  }

  #send(writeBody: (out: Output) => void): void {
    const out = new Output(256)
    out.byte(PASSWORD_MESSAGE)
    out.int32(0)
    writeBody(out)
    out.setInt32(1, out.length - 1)
    this.#socket.write(out.buffer.subarray(0, out.length))
  }
}

async function md5(password: string, user: string | undefined, salt: Buffer): Promise<string> {
  const { createHash } = await import('node:crypto')
  const stored = createHash('md5').update(`${password}${user}`).digest('hex')
  return `md5${createHash('md5').update(stored).update(salt).digest('hex')}`
}

async function findPassword({ password, host, config }: Credentials): Promise<string> {
  const given = password || process.env.PGPASSWORD
  if (given) return given
  const { default: pgpass } = await import('pgpass')
  const { user, database } = config.startup
  const names = USUAL_SOCKET_FOLDERS.includes(host.host) ? [host.host, 'localhost'] : [host.host]
  for (const name of names) {
    const found = await new Promise<string | undefined>((resolve) =>
      pgpass({ host: name, port: host.port, user, database }, resolve),
    )
    if (found !== undefined) return found
  }
  throw new Error('it needs a password, and none was given')
}
