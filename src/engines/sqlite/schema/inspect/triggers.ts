import type { TriggerDefinition } from '../../../../schema/model/objects.js'
import { indexOfWords, textOf, treesOf } from '../../../../sql/brackets.js'
import { lexical } from '../../dialect/lexical.js'

/** When a trigger fires, with the BEFORE that SQLite takes for granted. */
export function withTiming(on: string): string {
  return /^\s*(before|after|instead)\b/i.test(on) ? on : `before ${on}`
}

/** A trigger's body between BEGIN and END, which SQLite needs even around one statement. */
export function asBlock(body: string): string {
  const trees = treesOf(body, lexical)
  const code = body.slice(0, trees.findLast(({ text }) => text !== ';')?.end).trim()
  return trees[0]?.text === 'BEGIN' ? code : `BEGIN ${code}; END`
}

/** Reads a CREATE TRIGGER statement, which SQLite keeps from the trigger's name on. */
export function parseTrigger(sql: string): TriggerDefinition {
  const trees = treesOf(sql, lexical).slice(3)
  const on = indexOfWords(trees, 'ON')
  const rest = trees.slice(on + (trees[on + 2]?.text === '.' ? 4 : 2))
  // A column may be called `begin`.
  const begin = rest.findIndex(({ text }, at) => text === 'BEGIN' && rest[at - 1]?.text !== '.')
  const when = indexOfWords(rest.slice(0, begin), 'WHEN')
  const event = trees.slice(0, on).map((tree) => {
    const text = textOf(sql, [tree])
    return /^(BEFORE|AFTER|INSTEAD|OF|INSERT|UPDATE|DELETE)$/.test(tree.text)
      ? text.toLowerCase()
      : text
  })
  return {
    kind: 'trigger',
    on: withTiming(event.join(' ').replaceAll(' , ', ', ')),
    forEach: 'row',
    when: when < 0 ? undefined : textOf(sql, rest.slice(when + 1, begin)),
    body: textOf(sql, rest.slice(begin)),
  }
}
