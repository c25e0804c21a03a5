import type { Socket } from 'node:net'
import type { ConnectionOptions } from 'node:tls'
import { Output } from '../../codecs/index.js'
import { Framer } from '../protocol/framer.js'
import type { Backend } from '../protocol/link.js'
import { readError, Reply, type ServerError } from '../protocol/replies.js'
import { OwnLink } from '../protocol/socket-link.js'
import { endpointOf } from '../protocol/socket.js'
import { Authentication, type Credentials } from './authentication.js'

const PROTOCOL_3_0 = 0x30000
const AUTHENTICATION_REQUEST = 0x52
const BACKEND_KEY_DATA = 0x4b

/** Who logs in, and who hears what the server says meanwhile. */
export interface Login extends Credentials {
  /** How the socket was secured, which a cancel request must be too. */
  readonly tls: ConnectionOptions | undefined
  readonly onNotice: (notice: ServerError) => void
}

/** Logs in on an open socket, which is destroyed if that fails. Attach to the result at once. */
export async function logIn(socket: Socket, login: Login): Promise<Backend> {
  const { config, host, tls } = login
  try {
    if (config.keepAliveMs !== undefined) socket.setKeepAlive(true, config.keepAliveMs)
    socket.write(startupMessage(config.startup))
    const key = await converse(socket, login)
    // A name may stand for several servers, and only this one knows the key.
    const endpoint = endpointOf({ ...host, host: socket.remoteAddress || host.host })
    const cancelTarget = key && { ...key, endpoint, tls }
    return {
      ...host,
      processId: key?.processId,
      attach: (receiver) => new OwnLink(socket, cancelTarget, receiver),
    }
  } catch (error) {
    socket.destroy()
    throw error
  }
}

function startupMessage(parameters: Readonly<Record<string, string | undefined>>): Buffer {
  const out = new Output(256)
  out.int32(0)
  out.int32(PROTOCOL_3_0)
  for (const [name, value] of Object.entries(parameters)) {
    if (value?.includes('\0')) throw new Error(`its ${name} holds a NUL character`)
    if (value) out.utf8(`${name}\0${value}\0`)
  }
  out.byte(0)
  out.setInt32(0, out.length)
  return out.buffer.subarray(0, out.length)
}

interface BackendKey {
  readonly processId: number
  readonly secretKey: number
}

/** Answers the server until it is ready for a query. Gives the key for cancelling, if it sent one. */
function converse(socket: Socket, login: Login): Promise<BackendKey | undefined> {
  const authentication = new Authentication(socket, login)
  let key: BackendKey | undefined
  return new Promise((resolve, reject) => {
    async function handle(type: number, body: Buffer): Promise<void> {
      if (type === AUTHENTICATION_REQUEST) await authentication.answer(body)
      else if (type === Reply.error) throw readError(body, 0, body.length)
      else if (type === Reply.notice) login.onNotice(readError(body, 0, body.length))
      else if (type === BACKEND_KEY_DATA) {
        key = { processId: body.readInt32BE(0), secretKey: body.readInt32BE(4) }
      } else if (type === Reply.readyForQuery) {
        if (!authentication.isComplete || !framer.atBoundary) throw notPostgres()
        socket.off('data', onData).off('error', onEnd).off('close', onEnd)
        resolve(key)
      }
    }
    // Answering is asynchronous, so events wait their turn. After a failure none is handled.
    let turn = Promise.resolve()
    const inTurn = (step: () => Promise<void>): void => void (turn = turn.then(step)).catch(reject)
    const framer = new Framer((type, buffer, start, end) =>
      inTurn(() => handle(type, buffer.subarray(start, end))),
    )
    let isFirstChunk = true
    function onData(chunk: Buffer): void {
      try {
        // Another kind of server's greeting would read as the length of a huge message.
        if (isFirstChunk && (chunk[1] ?? 0) !== 0) throw notPostgres()
        isFirstChunk = false
        framer.push(chunk)
      } catch (error) {
        onEnd(error)
      }
    }
    function onEnd(cause: unknown): void {
      const error = cause instanceof Error ? cause : new Error('Connection terminated unexpectedly')
      inTurn(() => Promise.reject(error))
    }
    socket.on('data', onData).on('error', onEnd).on('close', onEnd)
  })
}

function notPostgres(): Error {
  return new Error('it does not answer as PostgreSQL does')
}
