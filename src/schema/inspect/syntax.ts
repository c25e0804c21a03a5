import { dialectFor } from '../../builder/dialects/index.js'
import type { ReferenceAction } from '../../builder/columns/column-definition.js'
import { indexOfWords } from '../../sql/brackets.js'
import { valueOf } from '../../sql/quoting.js'
import { isName, tokenize, type Token } from '../../sql/tokens.js'
import type { Engine } from '../../engines/driver.js'

/** The action that a foreign key's clause names for `DELETE` or `UPDATE`. */
export function actionOn(clause: readonly Token[], event: string): ReferenceAction | undefined {
  const at = indexOfWords(clause, 'ON', event)
  if (at < 0) return undefined
  const [first = '', second] = clause.slice(at + 2).map(({ text }) => text.toLowerCase())
  return (first === 'set' || first === 'no' ? `${first} ${second}` : first) as ReferenceAction
}

/** Every word and quoted name in `sql`, in lower case. */
export function namesIn(sql: string, engine: Engine): Set<string> {
  const names = new Set<string>()
  const { lexical } = dialectFor(engine)
  for (const token of tokenize(sql, lexical)) {
    if (isName(token)) names.add(valueOf(sql, token, lexical).toLowerCase())
  }
  return names
}

/** The columns, in lower case, to which a trigger's body assigns as `NEW.column = ...`. */
export function assignedByTrigger(body: string): string[] {
  const assignment = /(?:^|[;,]|\b(?:set|begin|then|else))\s*new\.["`]?([\w$]+)["`]?\s*:?=/gi
  return Array.from(body.matchAll(assignment), ([, name = '']) => name.toLowerCase())
}
