import { DbError } from '../../errors.js'
import type { SequenceSpec } from '../../builder/columns/column-definition.js'
import { typesIn } from '../model/named-types.js'
import type { NamedType } from '../model/named-types.js'
import type { Script } from './script.js'
import type { TableColumn } from '../../builder/tree/table-spec.js'

/** The named types of `columns`, once each and in the order that they can be created. */
function typesOf(script: Script, columns: readonly TableColumn[]): NamedType[] {
  const found = new Map<string, { type: NamedType; definition: string | undefined }>()
  for (const type of columns.flatMap(({ spec }) => typesIn(spec.type))) {
    const name = script.typeName(type)
    const definition = script.engine.types?.definition(script, type)
    const first = found.get(name) ?? { type, definition }
    if (first.definition !== definition) {
      const message = `Two different types are called ${type.name}: declare it once and share it`
      throw new DbError('BAD_QUERY', message)
    }
    found.set(name, first)
  }
  return [...found.values()].map(({ type }) => type)
}

const SEQUENCE_WORDS = [
  ['increment', 'INCREMENT BY'],
  ['min', 'MINVALUE'],
  ['max', 'MAXVALUE'],
  ['start', 'START WITH'],
  ['cache', 'CACHE'],
] as const

function createSequence(script: Script, sequence: SequenceSpec): string {
  const settings = SEQUENCE_WORDS.map(([key, words]) =>
    sequence[key] === undefined ? '' : ` ${words} ${sequence[key]}`,
  )
  const cycle = sequence.cycle ? ' CYCLE' : ''
  return `CREATE SEQUENCE IF NOT EXISTS ${script.qualified(sequence)}${settings.join('')}${cycle}`
}

/** Creates those types and sequences of `columns` that do not exist yet. */
export function createMissingTypes(script: Script, columns: readonly TableColumn[]): void {
  const sequences = columns.flatMap(({ spec }) => spec.sequence ?? [])
  for (const sql of new Set(sequences.map((sequence) => createSequence(script, sequence)))) {
    script.add(sql)
  }
  const { types } = script.engine
  if (!types) return
  for (const type of typesOf(script, columns)) types.create(script, type, true)
}

/** Drops those types of `columns` that nothing uses any more. */
export function dropUnusedTypes(script: Script, columns: readonly TableColumn[]): void {
  const { types } = script.engine
  if (!types) return
  for (const type of typesOf(script, columns).reverse()) {
    types.drop(script, type, { ifExists: true, ifUnused: true })
  }
}
