import type { Socket } from 'node:net'
import { withDeadline } from '../../../../timing.js'
import { type CancelTarget, sendCancelRequest } from './cancel.js'
import type { LinkReceiver, PgLink } from './link.js'

const TERMINATE = Uint8Array.of(0x58, 0, 0, 0, 4)
const CLOSE_TIMEOUT_MS = 1000

/** A link over a socket. The subclasses say whose socket it is. */
export abstract class SocketLink implements PgLink {
  readonly direct: boolean = true
  protected socket: Socket | undefined

  write(bytes: Buffer): void {
    this.socket!.write(bytes)
  }

  append(bytes: Buffer): Promise<void> {
    return new Promise((resolve) => this.socket!.write(bytes, () => resolve()))
  }

  setPaused(paused: boolean): void {
    if (paused) this.socket?.pause()
    else this.socket?.resume()
  }

  async cancel(): Promise<boolean> {
    const target = this.cancelTarget()
    return target !== undefined && sendCancelRequest(target)
  }

  keepProcessAlive(keep: boolean): void {
    if (keep) this.socket?.ref()
    else this.socket?.unref()
  }

  destroy(): void {
    this.socket?.destroy()
  }

  abstract close(): Promise<void> | void

  /** `undefined` if the backend's key is not known. */
  protected abstract cancelTarget(): CancelTarget | undefined
}

/** A link over a socket that we opened and logged in on. */
export class OwnLink extends SocketLink {
  declare protected socket: Socket
  readonly #cancelTarget: CancelTarget | undefined

  constructor(socket: Socket, cancelTarget: CancelTarget | undefined, receiver: LinkReceiver) {
    super()
    this.socket = socket
    this.#cancelTarget = cancelTarget
    const ended = (): void => receiver.lost(new Error('Connection terminated unexpectedly'))
    socket.on('data', (chunk: Buffer) => receiver.receive(chunk))
    socket.on('error', (cause) => receiver.lost(cause)).on('close', ended)
  }

  async close(): Promise<void> {
    const { socket } = this
    if (socket.destroyed) return
    const closed = new Promise((resolve) => socket.once('close', resolve))
    socket.ref().resume().end(TERMINATE)
    await withDeadline(closed, CLOSE_TIMEOUT_MS, () => socket.destroy())
  }

  protected cancelTarget(): CancelTarget | undefined {
    return this.#cancelTarget
  }
}
