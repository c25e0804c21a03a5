import {
  context,
  SpanKind,
  SpanStatusCode,
  trace,
  type Attributes,
  type Meter,
  type Span,
  type Tracer,
} from '@opentelemetry/api'
import {
  queryChannel,
  transactionWrappers,
  type QueryMessage,
  type TransactionWrapper,
} from '../connect/observe/channels.js'
import type { QueryInfo } from '../connect/api/events.js'
import { DbError } from '../errors.js'
import {
  durationHistogram,
  errorAttributes,
  sourceAttributes,
  textAttributes,
} from './conventions.js'

interface Running {
  readonly span: Span
  readonly attributes: Attributes
  readonly started: number
}

/** Gives each query a span and a measured duration. Returns the function that stops it. */
export function traceQueries(tracer: Tracer, meter: Meter): () => void {
  const durations = durationHistogram(
    meter,
    'db.client.operation.duration',
    'Duration of database client operations.',
  )
  const running = new WeakMap<QueryMessage, Running>()
  let unfinished = 0
  let isStopped = false

  const start = (message: unknown): void => {
    const query = message as QueryMessage
    const operation = operationName(query)
    const attributes = { ...sourceAttributes(query), 'db.operation.name': operation }
    const name = query.database === undefined ? operation : `${operation} ${query.database}`
    const span = tracer.startSpan(name, { kind: SpanKind.CLIENT, attributes })
    if (span.isRecording()) span.setAttributes(textAttributes(query))
    running.set(query, { span, attributes, started: performance.now() })
    unfinished++
  }
  const finish = (message: unknown): void => {
    const query = message as QueryMessage
    const { span, attributes, started } = running.get(query) ?? {}
    if (span === undefined || started === undefined) return
    const failure = 'error' in query ? fail(span, query.error) : undefined
    if (query.result !== undefined && query.operation === 'SELECT') {
      span.setAttribute('db.response.returned_rows', query.result.rowCount)
    }
    durations.record((performance.now() - started) / 1000, { ...attributes, ...failure })
    span.end()
    unfinished--
    leaveWhenDone()
  }
  // Queries under way when it is stopped still get their spans ended.
  const leaveWhenDone = (): void => {
    if (isStopped && unfinished === 0) queryChannel.asyncEnd.unsubscribe(finish)
  }

  queryChannel.start.subscribe(start)
  queryChannel.asyncEnd.subscribe(finish)
  return () => {
    isStopped = true
    queryChannel.start.unsubscribe(start)
    leaveWhenDone()
  }
}

/** Gives each transaction and savepoint a span that is active inside it. Returns its stop. */
export function traceTransactions(tracer: Tracer): () => void {
  const scope: TransactionWrapper = async (info, run) => {
    const span = tracer.startSpan(info.depth === 0 ? 'TRANSACTION' : 'SAVEPOINT', {
      attributes: {
        ...sourceAttributes(info),
        'sqlkeel.transaction.isolation': info.isolation,
        'sqlkeel.transaction.read_only': info.readOnly,
      },
    })
    try {
      return await context.with(trace.setSpan(context.active(), span), run)
    } catch (error) {
      fail(span, error)
      throw error
    } finally {
      span.end()
    }
  }
  transactionWrappers.add(scope)
  return () => void transactionWrappers.delete(scope)
}

function operationName({ method, operation }: QueryInfo): string {
  return method === 'executeMany' ? `BATCH ${operation}` : operation
}

/** Only our own messages are known to hold no values. */
function fail(span: Span, error: unknown): Attributes {
  const attributes = errorAttributes(error)
  span.setAttributes(attributes)
  span.setStatus({
    code: SpanStatusCode.ERROR,
    ...(error instanceof DbError && { message: error.message }),
  })
  return attributes
}
