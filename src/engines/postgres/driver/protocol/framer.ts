import { int32At } from '../../codecs/index.js'
import { HEADER_BYTES } from './replies.js'

/** Takes one whole message: its body runs from `start` to `end`, and its header comes before. */
export type MessageHandler = (type: number, buffer: Buffer, start: number, end: number) => void

/** Cuts a stream into messages where they lie. Only one that straddles two chunks is copied. */
export class Framer {
  readonly #handle: MessageHandler
  /** The straddling message: sized for its header until that is whole, then for all of it. */
  #partial: Buffer | undefined
  #filled = 0

  constructor(handle: MessageHandler) {
    this.#handle = handle
  }

  /** False while part of a message is held. */
  get atBoundary(): boolean {
    return this.#partial === undefined
  }

  /** Hands on every message that `chunk` completes. Throws if it is not the protocol. */
  push(chunk: Buffer): void {
    let at = this.#fill(chunk, 0)
    while (at + HEADER_BYTES <= chunk.length) {
      const end = at + messageSize(chunk, at)
      if (end > chunk.length) break
      this.#handle(chunk[at]!, chunk, at + HEADER_BYTES, end)
      at = end
    }
    if (at === chunk.length) return
    this.#partial = Buffer.allocUnsafe(HEADER_BYTES)
    this.#filled = 0
    this.#fill(chunk, at)
  }

  #fill(chunk: Buffer, from: number): number {
    let at = from
    while (this.#partial !== undefined && at < chunk.length) {
      const partial = this.#partial
      const copied = chunk.copy(partial, this.#filled, at)
      at += copied
      this.#filled += copied
      if (this.#filled < partial.length) break
      const size = messageSize(partial, 0)
      if (size > partial.length) {
        this.#partial = Buffer.allocUnsafe(size)
        partial.copy(this.#partial)
      } else {
        this.#partial = undefined
        this.#handle(partial[0]!, partial, HEADER_BYTES, size)
      }
    }
    return at
  }
}

function messageSize(buffer: Buffer, at: number): number {
  const size = 1 + int32At(buffer, at + 1)
  if (size < HEADER_BYTES) throw new Error('The server sent a message of impossible length')
  return size
}
