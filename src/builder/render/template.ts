import { treesOf } from '../../sql/brackets.js'
import type { Node } from '../tree/node.js'
import type { Writer } from './writer.js'

interface Hole {
  /** -1 stands for all the arguments. */
  readonly index: number
  /** Brackets or commas stand on both sides, so no operator can reach into it. */
  readonly fenced: boolean
  readonly after: string
}

interface Parsed {
  readonly head: string
  readonly holes: readonly Hole[]
  /** It is one call, bracket or CASE, so it needs no brackets to be an operand. */
  readonly closed: boolean
}

const MAX_PARSED = 2000
const parsed = new Map<string, Parsed>()

function isClosed(template: string): boolean {
  if (/^\w+$|^CASE .* END$/.test(template)) return true
  if (!/^\w*\(/.test(template)) return false
  return treesOf(template.slice(template.indexOf('(')), {}).length === 1
}

function parse(template: string): Parsed {
  // `{{}` is a brace that starts no hole.
  const parts = template.split(/\{(\d+|\*)\}/).map((part) => part.replaceAll('{{}', '{'))
  const holes: Hole[] = []
  for (let i = 1; i < parts.length; i += 2) {
    const [before = '', hole, after = ''] = parts.slice(i - 1, i + 2)
    const fenced = /(\(|, )$/.test(before) && /^[),]/.test(after)
    holes.push({ index: hole === '*' ? -1 : Number(hole), fenced, after })
  }
  if (parsed.size >= MAX_PARSED) parsed.clear()
  const result = { head: parts[0] ?? '', holes, closed: isClosed(template) }
  parsed.set(template, result)
  return result
}

/** Writes a template with `args` in its holes. A function argument writes its own text. */
export function fill(
  w: Writer,
  template: string,
  args: readonly (Node | (() => string))[],
): string {
  const { head, holes, closed } = parsed.get(template) ?? parse(template)
  let sql = head
  for (const { index, fenced, after } of holes) {
    const arg = args[index]
    if (arg === undefined) sql += w.list(args as readonly Node[])
    else if (typeof arg === 'function') sql += arg()
    else sql += fenced || template === '{0}' ? w.value(arg) : w.operand(arg)
    sql += after
  }
  if (template !== '{0}') w.loose = !closed
  return sql
}
