const TWO_32 = 2 ** 32

/** Past this, one call into native code beats a loop. */
const SHORT_TEXT = 48

/** A growing buffer of big-endian wire data. Set `length` back to drop what was written. */
export class Output {
  /** Replaced when it grows, so read it afresh after any write. */
  buffer: Buffer
  /** How many bytes of `buffer` are written. */
  length = 0
  #view: DataView

  constructor(capacity = 4096) {
    this.buffer = Buffer.allocUnsafe(capacity)
    this.#view = viewOf(this.buffer)
  }

  /** Makes room for `size` more bytes. */
  reserve(size: number): void {
    if (this.length + size > this.buffer.length) this.#grow(size)
  }

  #grow(size: number): void {
    const larger = Buffer.allocUnsafe(Math.max(this.length + size + 1024, this.buffer.length * 2))
    this.buffer.copy(larger, 0, 0, this.length)
    this.buffer = larger
    this.#view = viewOf(larger)
  }

  /** Appends one byte. */
  byte(value: number): void {
    this.reserve(1)
    this.buffer[this.length++] = value
  }

  /** Appends 16 bits, signed or not. */
  int16(value: number): void {
    this.reserve(2)
    this.#view.setInt16(this.length, value)
    this.length += 2
  }

  /** Appends 32 bits, signed or not. */
  int32(value: number): void {
    this.reserve(4)
    this.#view.setInt32(this.length, value)
    this.length += 4
  }

  /** Appends a safe integer or a bigint as 64 bits. */
  int64(value: number | bigint): void {
    if (typeof value === 'number') {
      this.int32(Math.floor(value / TWO_32))
      this.int32(value)
    } else {
      this.reserve(8)
      this.#view.setBigInt64(this.length, value)
      this.length += 8
    }
  }

  /** Appends a single-precision float. */
  float32(value: number): void {
    this.reserve(4)
    this.#view.setFloat32(this.length, value)
    this.length += 4
  }

  /** Appends a double. */
  float64(value: number): void {
    this.reserve(8)
    this.#view.setFloat64(this.length, value)
    this.length += 8
  }

  /** Appends bytes as they are. */
  bytes(value: Uint8Array): void {
    this.reserve(value.length)
    this.buffer.set(value, this.length)
    this.length += value.length
  }

  /** Appends text, with no length and no terminator. */
  utf8(text: string): void {
    if (this.ascii(text)) return
    // Counting costs a pass, which only large text repays in memory saved.
    this.reserve(text.length < 16_384 ? text.length * 3 : Buffer.byteLength(text))
    this.length += this.buffer.write(text, this.length)
  }

  /** Appends text if it is short, ASCII and free of NUL, and says whether it did. */
  ascii(text: string): boolean {
    const size = text.length
    if (size > SHORT_TEXT) return false
    this.reserve(size)
    const { buffer, length } = this
    for (let i = 0; i < size; i++) {
      const code = text.charCodeAt(i)
      if (code === 0 || code > 127) return false
      buffer[length + i] = code
    }
    this.length = length + size
    return true
  }

  /** Overwrites 32 bits written earlier, such as a length. */
  setInt32(at: number, value: number): void {
    this.#view.setInt32(at, value)
  }
}

function viewOf(buffer: Buffer): DataView {
  return new DataView(buffer.buffer, buffer.byteOffset, buffer.length)
}
