import { valueChecker } from '../../codecs/check/check-value.js'
import type { ColumnType } from '../../codecs/column-type.js'
import { DbError } from '../../errors.js'

/** A frozen copy of the labels of an enum or a set, which `owner` names. */
export function checkLabels(owner: string, labels: readonly string[]): readonly string[] {
  const listed = Array.isArray(labels) && labels.every((label) => typeof label === 'string')
  if (!listed || labels.length === 0 || new Set(labels).size < labels.length) {
    throw new DbError('BAD_QUERY', `${owner} needs a list of one or more different strings`)
  }
  const check = valueChecker(
    { type: { kind: 'text' }, stored: true, label: "an enum's label", column: undefined },
    [],
  )
  for (const label of labels) check(label)
  return Object.freeze([...labels])
}

/** The type of a set. Every engine holds it as MySQL shows it: its labels in order, with commas. */
export function setType(labels: readonly string[]): ColumnType {
  const members = checkLabels('col.set()', labels)
  if (members.some((label) => label === '' || label.includes(','))) {
    throw new DbError('BAD_QUERY', 'A label of col.set() cannot be empty or hold a comma')
  }
  const encode = (chosen: unknown): string => {
    if (Array.isArray(chosen) && chosen.every((label) => members.includes(label as string))) {
      return members.filter((label) => chosen.includes(label)).join()
    }
    throw new DbError('BAD_PARAMETER', `A set takes an array of its labels: ${members.join(', ')}`)
  }
  const decode = (stored: unknown): string[] => (stored === '' ? [] : String(stored).split(','))
  return { kind: 'text', members, codec: { encode, decode } }
}
