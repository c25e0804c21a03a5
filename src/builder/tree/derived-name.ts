// The least that any engine allows, so that a derived name is the same on all of them.
const MAX_BYTES = 63

/** The length of `text` in UTF-8. */
export function byteLength(text: string): number {
  return new TextEncoder().encode(text).length
}

/** A quick hash of `text`, as eight hexadecimal digits. It is no defence against forgery. */
export function fnv1a(text: string): string {
  let hash = 0x811c9dc5
  for (const byte of new TextEncoder().encode(text)) hash = Math.imul(hash ^ byte, 0x01000193)
  return (hash >>> 0).toString(16).padStart(8, '0')
}

/** Joins `parts` into a name. One that is too long is cut, and kept apart from others by a hash. */
export function derivedName(parts: readonly string[]): string {
  const whole = parts.join('_')
  if (byteLength(whole) <= MAX_BYTES) return whole
  const tail = `_${fnv1a(whole)}`
  const characters = Array.from(whole).slice(0, MAX_BYTES)
  while (byteLength(characters.join('') + tail) > MAX_BYTES) characters.pop()
  return characters.join('') + tail
}
