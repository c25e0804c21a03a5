import { generate } from './generate.js'
import { setOwn } from '../json.js'
import type { RowMapper } from './row-shape.js'

/** How to make one value from a row's columns. */
export type Plan =
  | { readonly kind: 'column'; readonly index: number }
  | { readonly kind: 'computed'; readonly compute: RowMapper }
  | { readonly kind: 'array'; readonly items: readonly Plan[] }
  | {
      readonly kind: 'object'
      readonly entries: readonly (readonly [string, Plan])[]
      /** It is `null` when all of these columns are; never, if there are none. */
      readonly nullWhen: readonly number[]
    }

/** Makes the function that follows a plan: generated code where that is allowed, else closures. */
export function compilePlan(plan: Plan): RowMapper {
  const bound: unknown[] = []
  return generate<RowMapper>(`(v) => (${sourceOf(plan, bound)})`, { bound }) ?? interpret(plan)
}

// A literal key is much faster than a computed one. Only a key that can be nothing but a name gets
// to be one, and `__proto__` is more than a name there.
const PLAIN_KEY = /^(?!__proto__$)[A-Za-z_]\w*$/

function sourceOf(plan: Plan, bound: unknown[]): string {
  const bind = (value: unknown): string => `bound[${bound.push(value) - 1}]`
  switch (plan.kind) {
    case 'column':
      return `v[${plan.index}]`
    case 'computed':
      return `${bind(plan.compute)}(v)`
    case 'array':
      return `[${plan.items.map((item) => sourceOf(item, bound)).join()}]`
    case 'object': {
      const entries = plan.entries.map(
        ([key, value]) =>
          `${PLAIN_KEY.test(key) ? key : `[${bind(key)}]`}: ${sourceOf(value, bound)}`,
      )
      const isNull = plan.nullWhen.map((index) => `v[${index}] === null`).join(' && ')
      return `${isNull && `${isNull} ? null : `}{${entries.join()}}`
    }
  }
}

function interpret(plan: Plan): RowMapper {
  switch (plan.kind) {
    case 'column':
      return (values) => values[plan.index]
    case 'computed':
      return plan.compute
    case 'array': {
      const items = plan.items.map(interpret)
      return (values) => items.map((item) => item(values))
    }
    case 'object': {
      const { nullWhen } = plan
      const entries = plan.entries.map(([key, value]) => ({ key, read: interpret(value) }))
      return (values) => {
        if (nullWhen.length > 0 && nullWhen.every((index) => values[index] === null)) return null
        const object = {}
        for (const { key, read } of entries) setOwn(object, key, read(values))
        return object
      }
    }
  }
}
