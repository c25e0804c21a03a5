/** A position in one packet. Reading moves it on. */
export class ByteReader {
  buffer: Buffer
  offset: number

  constructor(buffer: Buffer = Buffer.alloc(0), offset = 0) {
    this.buffer = buffer
    this.offset = offset
  }

  /** Moves past `size` bytes and gives the offset at which they start. */
  skip(size: number): number {
    const start = this.offset
    this.offset = start + size
    return start
  }

  /** A little-endian unsigned integer of one to six bytes. */
  unsigned(size: number): number {
    return this.buffer.readUIntLE(this.skip(size), size)
  }

  /** A length-encoded integer that counts something, and so is far below 2^53. */
  length(): number {
    const first = this.buffer[this.offset++] ?? 0
    if (first < 0xfb) return first
    if (first === 0xfe) return Number(this.buffer.readBigUInt64LE(this.skip(8)))
    return this.unsigned(first === 0xfc ? 2 : 3)
  }

  /** A length-encoded integer of any size. */
  integer(): number | bigint {
    if (this.buffer[this.offset] !== 0xfe) return this.length()
    return this.buffer.readBigUInt64LE(this.skip(9) + 1)
  }

  /** Length-prefixed UTF-8. */
  text(): string {
    const start = this.skip(this.length())
    return this.buffer.toString(undefined, start, this.offset)
  }

  /** A copy of length-prefixed bytes, so that a small value does not keep a whole packet alive. */
  bytes(): Buffer {
    const start = this.skip(this.length())
    return Buffer.from(this.buffer.subarray(start, this.offset))
  }
}

/** How many bytes `length` takes as a length-encoded integer. */
export function sizeOfLength(length: number): number {
  if (length < 0xfb) return 1
  if (length < 0x1_0000) return 3
  return length < 0x100_0000 ? 4 : 9
}

/** Writes a length-encoded integer and gives the offset after it. */
export function writeLength(buffer: Buffer, offset: number, length: number): number {
  const size = sizeOfLength(length)
  if (size === 1) {
    buffer[offset] = length
  } else if (size === 9) {
    buffer[offset] = 0xfe
    buffer.writeBigUInt64LE(BigInt(length), offset + 1)
  } else {
    buffer[offset] = size === 3 ? 0xfc : 0xfd
    buffer.writeUIntLE(length, offset + 1, size - 1)
  }
  return offset + size
}

/** `Buffer.copy`, but short runs skip its call into native code. Gives the offset after them. */
export function copyBytes(
  source: Buffer,
  start: number,
  end: number,
  target: Buffer,
  offset: number,
): number {
  if (end - start > 48) return offset + source.copy(target, offset, start, end)
  let at = offset
  for (let index = start; index < end; index++) target[at++] = source[index] ?? 0
  return at
}
