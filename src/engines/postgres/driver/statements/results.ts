import { isStaleType } from '../../codecs/index.js'
import { DbError } from '../../../../errors.js'
import type { Request, Result } from '../../../driver.js'
import { withTypes } from './plan.js'
import { RowDecoder, type RowSink } from '../protocol/rows.js'
import type { PgSession } from './session.js'

/** Each level of anonymous records can bring more unknown types to light. */
const MAX_CATALOGUE_VISITS = 4

/** The result that a sink has gathered. Throws what spoiled one of its rows. */
export function resultOf(
  session: PgSession,
  sink: RowSink,
  request: Pick<Request, 'reader'>,
): Result | Promise<Result> {
  checkColumns(sink)
  if (sink.failure !== undefined) throw sink.failure as Error
  const result = sink.result()
  const { rows } = result
  const held = sink.held()
  if (held === undefined) return result
  const decoded = rows.length
  return withNewDecoder(session, sink.decoder, request, (decoder) => {
    rows.length = decoded
    decoder.decodeAll(held, sink.firstRow + decoded, rows)
    return result
  })
}

/** Throws if the schema changed in the moment between describing and running. */
export function checkColumns(sink: RowSink): void {
  if (sink.mismatched) throw changedMeanwhile()
}

/** Reads the catalogue again, for rows whose types were altered or unknown, until `use` can. */
export async function withNewDecoder<Made>(
  session: PgSession,
  { fields, formats }: RowDecoder,
  { reader }: Pick<Request, 'reader'>,
  use: (decoder: RowDecoder) => Made,
): Promise<Made> {
  const { types } = session.settings
  const oids = fields.map(({ oid }) => oid)
  types.forget()
  for (let visit = 1; ; visit++) {
    try {
      return await withTypes(session, oids, () => {
        const decoder = new RowDecoder(fields, reader, types)
        if (decoder.formats.join() !== formats.join()) throw changedMeanwhile()
        return use(decoder)
      })
    } catch (thrown) {
      if (!isStaleType(thrown) || visit === MAX_CATALOGUE_VISITS) throw thrown
    }
  }
}

function changedMeanwhile(): DbError {
  return new DbError(
    'BAD_ROW',
    'The statement ran, but its rows cannot be read, because the schema changed meanwhile.',
  )
}
