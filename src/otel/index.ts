import { metrics, trace, type MeterProvider, type TracerProvider } from '@opentelemetry/api'
import { checkGroup, rules, type Rule } from '../connect/config/option-rules.js'
import { DbError } from '../errors.js'
import { measurePools } from './pools.js'
import { traceQueries, traceTransactions } from './spans.js'

/** Where telemetry goes. */
export interface InstrumentOptions {
  /** Default: the global provider. */
  readonly tracerProvider?: TracerProvider | undefined
  /** Default: the global provider, which must be registered before `instrument` is called. */
  readonly meterProvider?: MeterProvider | undefined
}

const SCOPE = 'sqlkeel'

const RULES = rules<InstrumentOptions>({
  tracerProvider: providerOf('Tracer'),
  meterProvider: providerOf('Meter'),
})

const running: { stops?: object | undefined } = {}

/**
 * Records the spans and metrics of every Connector in the process, in OpenTelemetry's database
 * conventions. Returns the function that stops it. A second call before that is `BAD_CONFIG`.
 */
export function instrument(options?: InstrumentOptions): () => void {
  checkGroup(options, RULES)
  if (running.stops !== undefined) {
    throw new DbError(
      'BAD_CONFIG',
      'instrument() is already running, and it covers every Connector. Call it once.',
    )
  }
  const tracer = (options?.tracerProvider ?? trace).getTracer(SCOPE)
  const meter = (options?.meterProvider ?? metrics).getMeter(SCOPE)
  const stops = [traceQueries(tracer, meter), traceTransactions(tracer), measurePools(meter)]
  running.stops = stops
  return () => {
    if (running.stops !== stops) return
    running.stops = undefined
    for (const stop of stops) stop()
  }
}

function providerOf(what: 'Tracer' | 'Meter'): Rule {
  return {
    expected: `a ${what}Provider`,
    accepts: (value) => typeof Reflect.get(Object(value) as object, `get${what}`) === 'function',
  }
}
