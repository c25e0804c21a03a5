import { resolve } from 'node:path'
import * as builder from '../../entries/builder.js'
import { amend, DbError, messageOf } from '../../errors.js'
import * as sqlkeel from '../../entries/index.js'
import { aliasesFor } from './tsconfig-paths.js'

/**
 * Runs the TypeScript or JavaScript `text` of the file at `path`, and gives its exports. What it
 * imports as `sqlkeel` is this very copy, wherever the file lies.
 */
export async function loadModule(path: string, text: string): Promise<Record<string, unknown>> {
  const filename = resolve(path)
  const { createJiti } = await import('jiti')
  const { own, referenced } = aliasesFor(filename)
  const settings = {
    virtualModules: { sqlkeel, 'sqlkeel/builder': builder },
    interopDefault: false,
    // A file that was mended must be read again, and a deployed folder may be read-only.
    moduleCache: false,
    fsCache: false,
  }
  let jiti: ReturnType<typeof createJiti>
  try {
    jiti = createJiti(filename, { ...settings, tsconfigPaths: true, alias: referenced })
  } catch {
    // The tsconfig.json may extend a package that was pruned from a production install.
    jiti = createJiti(filename, {
      ...settings,
      tsconfigPaths: false,
      alias: { ...referenced, ...own },
    })
  }
  try {
    const options = { filename, async: true, forceTranspile: true }
    return (await jiti.evalModule(text, options)) as Record<string, unknown>
  } catch (thrown) {
    throw moduleFailure(path, thrown)
  }
}

/** What a module threw, as a `DbError` that names the file and, where the stack tells, the line. */
export function moduleFailure(path: string, thrown: unknown): DbError {
  const trace = thrown instanceof Error ? `${thrown.message}\n${thrown.stack}` : ''
  const [, afterName = ''] = trace.split(`${resolve(path)}:`)
  const line = Number.parseInt(afterName) || undefined
  const message = `${path}${line ? `:${line}` : ''}: ${messageOf(thrown)}`
  if (thrown instanceof DbError) return amend(thrown, { line }, message)
  return new DbError('MIGRATION_FAILED', message, { cause: thrown, line })
}
