const MAX_CACHED = 500

type Factory = (...bindings: unknown[]) => unknown

const factories = new Map<string, Factory>()
const runtime = { forbidsCode: false }

/**
 * Evaluates `source`, an expression that may use the keys of `bindings` as variables. Gives
 * `undefined` where the runtime forbids code generation, so every caller needs a fallback. Users'
 * text belongs in `bindings`, never in `source`.
 */
export function generate<T>(source: string, bindings: Record<string, unknown>): T | undefined {
  if (runtime.forbidsCode) return undefined
  const names = Object.keys(bindings).join()
  const key = `${names} ${source}`
  let factory = factories.get(key)
  if (!factory) {
    try {
      factory = new Function(names, `'use strict'; return ${source}`) as Factory
    } catch (error) {
      if (error instanceof SyntaxError) throw error
      runtime.forbidsCode = error instanceof EvalError
      return undefined
    }
    if (factories.size >= MAX_CACHED) factories.clear()
    factories.set(key, factory)
  }
  return factory(...Object.values(bindings)) as T
}
