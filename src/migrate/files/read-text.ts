import { readFile } from 'node:fs/promises'
import { lineAt } from '../../sql/split-script.js'
import { messageOf } from '../../errors.js'
import { refusal } from '../../schema/refusal.js'

type Encoding = 'utf-8' | 'utf-16le' | 'utf-16be'

/**
 * Reads a file of UTF-8 or UTF-16, without its byte order mark and with `\n` for every line end.
 * Throws `MIGRATION_REFUSED`, with the line, for bytes that are neither: a code page can only be
 * guessed, and a wrong guess would store wrong text.
 */
export async function readText(path: string): Promise<string> {
  const bytes = await readFile(path).catch((cause: unknown) => {
    throw refusal(`Cannot read ${path}: ${messageOf(cause)}`, { cause })
  })
  const encoding = encodingOf(bytes)
  const { text, isWhole } = decode(bytes, encoding)
  const lines = text.replace(text.includes('\n') ? /\r+\n/g : /\r/g, '\n')
  const nul = lines.indexOf('\0')
  // Some DOS tools end a file with Ctrl-Z.
  if (isWhole && nul < 0) return lines.endsWith('\x1a') ? lines.slice(0, -1) : lines
  const line = lineAt(lines, nul < 0 ? lines.length : nul)
  const name = encoding === 'utf-8' ? 'UTF-8' : 'UTF-16'
  const fault = nul < 0 ? `is not valid ${name} text` : 'holds a NUL byte'
  const cure = /^INSERT INTO `/m.test(lines)
    ? 'If it is a dump that holds binary values, make it again with --hex-blob.'
    : 'Save the file as plain UTF-8.'
  throw refusal(`${path}:${line}: This line ${fault}. ${cure}`, { line })
}

/** With no mark, UTF-16 shows in the zero byte of its first character, which is ASCII. */
function encodingOf([first, second]: Uint8Array): Encoding {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le'
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return 'utf-16be'
  return 'utf-8'
}

/** The text up to the first bytes that are not valid. */
function decode(bytes: Uint8Array, encoding: Encoding): { text: string; isWhole: boolean } {
  const upTo = (length: number, stream: boolean): string | undefined => {
    try {
      return new TextDecoder(encoding, { fatal: true }).decode(bytes.subarray(0, length), {
        stream,
      })
    } catch {
      return undefined
    }
  }
  const whole = upTo(bytes.length, false)
  if (whole !== undefined) return { text: whole, isWhole: true }
  let valid = 0
  for (let invalid = bytes.length + 1; invalid - valid > 1;) {
    const middle = (valid + invalid) >>> 1
    if (upTo(middle, true) === undefined) invalid = middle
    else valid = middle
  }
  return { text: upTo(valid, true) ?? '', isWhole: false }
}
