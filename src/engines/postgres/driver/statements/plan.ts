import type { Statement } from '../../../../builder/tree/statement.js'
import { nameMisfit } from '../../../../codecs/misfit.js'
import {
  isStaleType,
  TYPE_QUERY,
  type Encoder,
  type Output,
  type TypeRegistry,
} from '../../codecs/index.js'
import type { RowReader } from '../../../../codecs/rows/row-shape.js'
import { DbError } from '../../../../errors.js'
import { ColumnCheck, type Description } from './column-check.js'
import { describe } from './describe.js'
import { MAX_PARAMETERS } from '../protocol/messages.js'
import type { Prepared } from './prepared.js'
import { FIRST_USER_OID } from '../../oids.js'
import { RowDecoder } from '../protocol/rows.js'
import type { PgSession } from './session.js'
import { traitsOf, type SqlTraits } from './sql-traits.js'

/** All that is needed to run a statement and read its rows, without asking the server first. */
export interface StatementPlan {
  readonly prepared: Prepared
  readonly statement: Statement
  readonly reader: RowReader
  readonly encoders: readonly Encoder[]
  readonly decoder: RowDecoder
  readonly types: TypeRegistry
}

/**
 * What a plan is for. `'many calls'` keeps it. A bulk load cannot take a second plan when a value
 * does not fit the first, so for it composite types are read afresh.
 */
export type PlanUse = 'many calls' | 'one call' | 'bulk load'

/**
 * float4, date, time and timestamp. Where a function's argument is widened from one of these, the
 * server goes on taking the old type and casts it, which loses digits or shifts the zone. No column
 * check can see that, so such a statement is described for each call.
 */
const NARROW_TYPES = new Set([700, 1082, 1083, 1114])

const NOTHING_TO_DESCRIBE: Description = {
  parameterTypes: [],
  fields: [],
  tables: [],
  holdsLabel: false,
}

/** The plan, if one can be had without the server. */
export function keptPlan(
  session: PgSession,
  statement: Statement,
  reader: RowReader,
): StatementPlan | undefined {
  const { types } = session.settings
  const prepared = session.statements.cache.get(statement.sql)
  if (prepared?.generation !== types.generation) return undefined
  if (prepared.isForOneCall) return undefined
  const settingsChanged = prepared.literalSettings !== session.wire.literalSettings
  if (settingsChanged && prepared.traits.readsSettings && prepared.name !== '') return undefined
  const { plan } = prepared
  if (plan?.statement === statement && plan.reader === reader) return plan
  return assemble(prepared, statement, reader, types)
}

/** Has the server describe the statement, and learns the types that it names. */
export async function makePlan(
  session: PgSession,
  statement: Statement,
  reader: RowReader,
  use: PlanUse,
): Promise<StatementPlan> {
  checkSendable(statement)
  const { sql, operation, slots } = statement
  const { statements, settings } = session
  const traits = traitsOf(statement)
  const keep = use === 'many calls'
  let name = keep && settings.named && !traits.isParsedEachCall ? statements.nextName() : ''
  // Whatever made this statement unknown to the server may have dropped that one too.
  session.witness.prepared &&= name === ''
  try {
    const description =
      operation === 'SET' && slots.length === 0
        ? NOTHING_TO_DESCRIBE
        : await describe(session, name, sql, keep ? traits.tables : [], name ? traits.labels : [])
    const { parameterTypes, fields } = description
    // The server looks a label up as it parses, and does not parse again when it is renamed.
    if (description.holdsLabel) {
      statements.closing.push(name)
      name = ''
    }
    const { literalSettings } = session.wire
    const finish = (): StatementPlan => {
      const prepared: Prepared = {
        sql,
        name,
        parameterTypes,
        fields,
        traits,
        check: ColumnCheck.of(name && `${name}_`, description, traits),
        literalSettings,
        generation: settings.types.generation,
        isForOneCall: hasNarrowArgument(statement, traits, description),
        span: session.span,
        plan: undefined,
      }
      const plan = assemble(prepared, statement, reader, settings.types)
      // An unnamed statement shows that its columns changed only by running, too late for a write.
      const canCheck = name !== '' || statement.effect === 'read' || fields.length === 0
      if (keep && canCheck) statements.cache.set(sql, prepared)
      return plan
    }
    const oids = [...parameterTypes, ...fields.map(({ oid }) => oid)]
    const mayBeComposite = (oid: number, at: number): boolean =>
      oid >= FIRST_USER_OID && slots[at]?.type?.kind !== 'enum'
    const relearn = use === 'bulk load' && parameterTypes.some(mayBeComposite)
    return await withTypes(session, oids, finish, relearn)
  } catch (error) {
    if (name !== '') statements.closing.push(name)
    throw error
  }
}

function hasNarrowArgument(
  { effect }: Statement,
  { functionArguments }: SqlTraits,
  { parameterTypes }: Description,
): boolean {
  // A read calls no function but the built-in ones.
  return (
    effect !== 'read' && functionArguments.some((at) => NARROW_TYPES.has(parameterTypes[at] ?? 0))
  )
}

/** Calls `use` at a moment when the registry has been told of all of `oids`. */
export async function withTypes<Made>(
  session: PgSession,
  oids: readonly number[],
  use: () => Made,
  relearn = false,
): Promise<Made> {
  const { types } = session.settings
  const missing = types.missing(oids)
  if (relearn || missing.length > 0) {
    // All are asked for, because another session may make the registry forget the rest meanwhile.
    types.learn(await session.query(TYPE_QUERY, `{${[...oids, ...missing].join()}}`))
  }
  return use()
}

/**
 * Writes a count and the values, as both a Bind message and a row of binary COPY have them. Sets
 * the low byte of each binary value's format code in `formats`, from `formatsAt`. True if all are
 * binary. Throws `BAD_PARAMETER`; if a stale type may be why, the registry forgets first.
 */
export function writeValues(
  { encoders, statement, types }: StatementPlan,
  values: readonly unknown[],
  out: Output,
  formats: Pick<Output, 'buffer'>,
  formatsAt: number,
  rowIndex?: number,
): boolean {
  let allBinary = true
  let index = 0
  out.int16(encoders.length)
  try {
    for (; index < encoders.length; index++) {
      const value = values[index]
      let format = 1
      if (value === null) out.int32(-1)
      else format = encoders[index]!.write(value, out)
      formats.buffer[formatsAt + 2 * index + 1] = format
      allBinary &&= format === 1
    }
  } catch (thrown) {
    if (isStaleType(thrown)) types.forget()
    throw nameMisfit(thrown, statement.slots[index]!, rowIndex)
  }
  return allBinary
}

function assemble(
  prepared: Prepared,
  statement: Statement,
  reader: RowReader,
  types: TypeRegistry,
): StatementPlan {
  const { sql, parameterTypes, fields } = prepared
  const { slots } = statement
  if (parameterTypes.length !== slots.length) {
    const message = `The statement takes ${parameterTypes.length} values, but was given ${slots.length}.`
    throw new DbError('BAD_PARAMETER', message, { sql })
  }
  const encoders = parameterTypes.map((oid, index) => types.encoder(oid, slots[index]!.type))
  const decoder = new RowDecoder(fields, reader, types)
  return (prepared.plan = { prepared, statement, reader, encoders, decoder, types })
}

function checkSendable({ sql, slots, operation }: Statement): void {
  if (sql.includes('\0')) {
    throw new DbError('BAD_QUERY', 'SQL text cannot hold a NUL character.', { sql })
  }
  if (slots.length > MAX_PARAMETERS) {
    const message = `PostgreSQL takes at most ${MAX_PARAMETERS} values in a statement, and this has ${slots.length}. Use executeMany, or pass an array.`
    throw new DbError('LIMIT_EXCEEDED', message)
  }
  if (operation === 'COPY' && /\b(?:from|to)\s+std(?:in|out)\b/i.test(sql)) {
    const message = 'COPY to or from the client needs its data. Run it with copyFrom or copyTo.'
    throw new DbError('UNSUPPORTED', message, { sql })
  }
}
