import { type DbWarning, hookFailed } from '../../errors.js'

/** Calls a user's hook without waiting for it. A throw or a rejection goes to `onFailure`. */
export function callHook<Argument>(
  hook: (argument: Argument) => unknown,
  argument: Argument,
  onFailure: (thrown: unknown) => void,
): void {
  try {
    const returned = hook(argument)
    if (returned !== undefined) Promise.resolve(returned).catch(onFailure)
  } catch (thrown) {
    onFailure(thrown)
  }
}

/** `hook` as a function that never throws, and is not waited for. Its failures go to `warn`. */
export function guardHook<Argument>(
  name: string,
  hook: (argument: Argument) => unknown,
  warn: (warning: DbWarning) => void,
): (argument: Argument) => void {
  return (argument) => callHook(hook, argument, (thrown) => warn(hookFailed(name, thrown)))
}

/** Makes the Connector's `warn`, which never throws. What the handler fails on goes to the process. */
export function createWarn(
  handler: ((warning: DbWarning) => unknown) | undefined,
): (warning: DbWarning) => void {
  if (handler === undefined) return emit
  return (warning) =>
    callHook(handler, warning, (thrown) => {
      emit(warning)
      emit(hookFailed('onWarning', thrown))
    })
}

function emit({ code, message, cause }: DbWarning): void {
  const detail = cause instanceof Error ? cause.stack : undefined
  process.emitWarning(message, { type: 'DbWarning', code, detail })
}
