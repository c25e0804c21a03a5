// Lays text out within a width, by Wadler's algorithm with the additions that Prettier makes to it.

/** Text with places where it may break. */
export type Doc =
  | string
  | readonly Doc[]
  /** A line break in a broken group, and `flat` elsewhere. With no `flat` it always breaks. */
  | { readonly kind: 'line'; readonly flat?: string }
  | { readonly kind: 'indent'; readonly doc: Doc; readonly ifBroken?: Group }
  /** Written only in a broken group. */
  | { readonly kind: 'ifBroken'; readonly doc: string }
  | Group

/** Its lines all break, or none does. */
export interface Group {
  readonly kind: 'group'
  readonly doc: Doc
  readonly forced: boolean
  /** Other layouts, tried in turn when `doc` does not fit. */
  readonly otherwise?: readonly Doc[]
  readonly onBreak?: () => void
}

type PendingDoc = readonly [indent: number, broken: boolean, doc: Doc]

/** The width of a line. */
export const WIDTH = 100
/** A space or a line break. */
export const line: Doc = { kind: 'line', flat: ' ' }
/** Nothing or a line break. */
export const softLine: Doc = { kind: 'line', flat: '' }
/** A line break. */
export const hardLine: Doc = { kind: 'line' }

const WIDE =
  /[\u1100-\u115f\u2e80-\u303e\u3041-\ua4cf\uac00-\ud7a3\uf900-\ufaff\ufe30-\ufe6f\uff01-\uff60\uffe0-\uffe6\u{20000}-\u{3fffd}\p{Emoji_Presentation}]/gu

const isList = (doc: Doc): doc is readonly Doc[] => Array.isArray(doc)

/** The columns that `text` takes in a terminal. */
export function widthOf(text: string): number {
  if (!/[^ -~]/.test(text)) return text.length
  return Array.from(text.replace(/[\u0300-\u036f]/g, '').replace(WIDE, '  ')).length
}

/** Whether `doc` holds a break that no width would avoid. */
export function willBreak(doc: Doc): boolean {
  if (typeof doc === 'string') return doc.includes('\n')
  if (isList(doc)) return doc.some(willBreak)
  if (doc.kind === 'line') return doc.flat === undefined
  if (doc.kind === 'group') return doc.forced || (doc.otherwise !== undefined && willBreak(doc.doc))
  return willBreak(doc.doc)
}

/** Makes a group, which is broken if `forced` or if something in it must break. */
export function group(doc: Doc, forced = false): Group {
  return { kind: 'group', doc, forced: forced || willBreak(doc) }
}

/** The first of these layouts that fits, or else the last. */
export function firstFitting(doc: Doc, ...otherwise: readonly Doc[]): Group {
  return { kind: 'group', doc, forced: false, otherwise }
}

/** Indents the lines of `doc`. */
export function indent(doc: Doc): Doc {
  return { kind: 'indent', doc }
}

/** Whether `first`, and what follows it up to the next line break, fits in `room`. */
function fits(first: PendingDoc, rest: readonly PendingDoc[], room: number): boolean {
  const steps = [first]
  let next = rest.length
  while (room >= 0) {
    const step = steps.pop() ?? rest[--next]
    if (!step) return true
    const [, broken, doc] = step
    if (typeof doc === 'string') {
      const end = doc.indexOf('\n')
      if (end >= 0) return widthOf(doc.slice(0, end)) <= room
      room -= widthOf(doc)
    } else if (isList(doc)) {
      for (const part of doc.toReversed()) steps.push([0, broken, part])
    } else if (doc.kind === 'line') {
      if (broken || doc.flat === undefined) return true
      room -= doc.flat.length
    } else if (doc.kind === 'group') {
      const breaks = broken || doc.forced
      steps.push([0, breaks, (breaks && doc.otherwise?.at(-1)) || doc.doc])
    } else if (doc.kind === 'indent' || broken) {
      steps.push([0, broken, doc.doc])
    }
  }
  return false
}

/** Writes `whole` out. */
export function layOut(whole: Doc): string {
  const steps: PendingDoc[] = [[0, true, whole]]
  const brokenGroups = new Set<Group>()
  let text = ''
  let column = 0
  const choose = (depth: number, { doc, forced, otherwise = [] }: Group): PendingDoc => {
    const flat = forced ? [] : [doc, ...otherwise].map((each): PendingDoc => [depth, false, each])
    const tried = otherwise.length > 0 ? flat.slice(0, -1) : flat
    return (
      tried.find((step) => fits(step, steps, WIDTH - column)) ?? [
        depth,
        true,
        otherwise.at(-1) ?? doc,
      ]
    )
  }
  for (let step = steps.pop(); step; step = steps.pop()) {
    const [depth, broken, doc] = step
    if (typeof doc === 'string') {
      text += doc
      const lastLine = doc.lastIndexOf('\n') + 1
      column = (lastLine > 0 ? 0 : column) + widthOf(doc.slice(lastLine))
    } else if (isList(doc)) {
      for (const part of doc.toReversed()) steps.push([depth, broken, part])
    } else if (doc.kind === 'line') {
      steps.push([
        depth,
        broken,
        broken || doc.flat === undefined ? `\n${' '.repeat(depth)}` : doc.flat,
      ])
    } else if (doc.kind === 'indent') {
      steps.push([
        !doc.ifBroken || brokenGroups.has(doc.ifBroken) ? depth + 2 : depth,
        broken,
        doc.doc,
      ])
    } else if (doc.kind === 'ifBroken') {
      if (broken) steps.push([depth, broken, doc.doc])
    } else {
      const chosen: PendingDoc =
        broken || willBreak(doc) ? choose(depth, doc) : [depth, false, doc.doc]
      if (chosen[1]) brokenGroups.add(doc)
      if (chosen[1]) doc.onBreak?.()
      steps.push(chosen)
    }
  }
  return text
}
