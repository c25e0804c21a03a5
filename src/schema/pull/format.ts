import type { Call, Code } from './code.js'
import {
  firstFitting,
  group,
  hardLine,
  indent,
  layOut,
  line,
  softLine,
  widthOf,
  willBreak,
  WIDTH,
  type Doc,
} from './layout.js'

// Formats code as Prettier does with `{ semi: false, singleQuote: true, printWidth: 100 }`. Prettier
// itself would be a dependency of every user, and takes seconds over a large schema.

const TRAILING_COMMA: Doc = { kind: 'ifBroken', doc: ',' }
const SHORT_KEY = 5

function separated(items: readonly Doc[]): Doc[] {
  return items.map((item, at) => (at === 0 ? item : [',', line, item]))
}

function bracketed(open: string, items: readonly Doc[], close: string, edge = softLine): Doc {
  return [open, indent([edge, separated(items)]), TRAILING_COMMA, edge, close]
}

function isSimple(code: Code): boolean {
  switch (code.kind) {
    case 'array':
      return code.items.every(isSimple)
    case 'object':
      return code.entries.every(([, value]) => isSimple(value))
    case 'chain':
      return code.calls.every(({ args }) => args.every(isSimple))
    default:
      return code.kind === 'atom' || code.kind === 'string'
  }
}

function sizeOf(code: Code | undefined): number {
  return code?.kind === 'object'
    ? code.entries.length
    : code?.kind === 'array'
      ? code.items.length
      : 0
}

/** Whether a chain's first call stays on the line of its head. */
function hugsHead(head: string): boolean {
  return /(^|\.)([A-Z][^.]*|[$_]+)$/.test(head)
}

/** A value that has no good place to break, and so goes under its key when it is too long. */
function isUnbreakable(code: Code): boolean {
  if (code.kind === 'string') return true
  if (code.kind === 'atom') return /^\D.*\./.test(code.text)
  if (code.kind !== 'chain' || code.calls.length > (hugsHead(code.head) ? 2 : 1)) return false
  const isShort = (arg: Code): boolean =>
    'text' in arg
      ? arg.kind !== 'template' && arg.text.length <= WIDTH / 4
      : 'calls' in arg === false && arg.kind !== 'arrow' && sizeOf(arg) === 0
  return code.calls.every(
    ({ name, args }) => !/<.*[{|]/.test(name) && args.length < 2 && args.every(isShort),
  )
}

class Formatter {
  /** Prettier keeps an object open once it has been broken, which may change the chain around it. */
  hasOpened = false
  #chainDepth = 0

  assignment(left: string, code: Code, hasShortKey = false): Doc {
    const right = this.doc(code)
    const isLiteral =
      code.kind === 'template' || (code.kind === 'atom' && /^(\d|true$|false$)/.test(code.text))
    if (hasShortKey || isLiteral) return group([left, ' ', right])
    if (isUnbreakable(code)) return group([left, group(indent([line, right]))])
    const gap = group(indent(line))
    return group([left, gap, { kind: 'indent', doc: right, ifBroken: gap }])
  }

  arguments(args: readonly Code[]): Doc {
    const [last, before] = args.toReversed()
    if (!last) return '()'
    const docs = args.map((arg) => this.doc(arg))
    const apart = bracketed('(', docs, ')')
    const hugs = sizeOf(last) > 0 && before?.kind !== last.kind
    const head = docs.slice(0, -1).flatMap((doc) => [doc, ', '])
    if (!hugs || head.some(willBreak)) return group(apart)
    const tail = docs.at(-1) ?? ''
    const opened = ['(', head, { ...(tail as ReturnType<typeof group>), forced: true }, ')']
    return willBreak(tail)
      ? firstFitting(opened, group(apart, true))
      : firstFitting(['(', head, tail, ')'], opened, group(apart, true))
  }

  chain(head: string, calls: readonly Call[]): Doc {
    this.#chainDepth++
    const links = calls.map(({ name, args }): Doc => [`.${name}`, this.arguments(args)])
    this.#chainDepth--
    const hugged = hugsHead(head) ? 1 : 0
    if (links.length <= hugged + 1) return group([head, links])
    const expanded = [
      head,
      links.slice(0, hugged),
      indent(links.slice(hugged).map((link) => [hardLine, link])),
    ]
    const takesFunction = ({ args }: Call): boolean => args.some(({ kind }) => kind === 'arrow')
    const mustExpand =
      (calls.length > 2 && !calls.every(({ args }) => args.every(isSimple))) ||
      links.slice(0, -1).some(willBreak) ||
      (willBreak(links.at(-1) ?? '') && calls.slice(0, -1).some(takesFunction))
    return mustExpand ? group(expanded) : firstFitting([head, links], expanded)
  }

  doc(code: Code): Doc {
    switch (code.kind) {
      case 'array': {
        const { items } = code
        const isTable =
          items.length > 1 &&
          items.every((item) => item.kind === items[0]?.kind && sizeOf(item) > 1)
        return items.length === 0
          ? '[]'
          : group(
              bracketed(
                '[',
                items.map((item) => this.doc(item)),
                ']',
              ),
              isTable,
            )
      }
      case 'object': {
        if (code.entries.length === 0) return '{}'
        const entries = code.entries.map(([key, value]) =>
          this.assignment(`${key}:`, value, widthOf(key) < SHORT_KEY),
        )
        const whole = group(bracketed('{', entries, '}', line), code.expanded)
        if (this.#chainDepth === 0) return whole
        const onBreak = (): void => {
          this.hasOpened ||= !code.expanded
          code.expanded = true
        }
        return { ...whole, onBreak }
      }
      case 'arrow': {
        const body = this.doc(code.body)
        return group([
          `(${code.parameter}) =>`,
          code.body.kind === 'array' ? [' ', body] : group(indent([line, body])),
        ])
      }
      case 'chain':
        return this.chain(code.head, code.calls)
      case 'call':
        return [code.name, this.arguments(code.args)]
      default:
        return code.text
    }
  }
}

/** `export const name = code`, formatted. */
export function formatExport(name: string, code: Code): string {
  for (;;) {
    const formatter = new Formatter()
    const text = layOut(formatter.assignment(`export const ${name} =`, code))
    if (!formatter.hasOpened) return text
  }
}
