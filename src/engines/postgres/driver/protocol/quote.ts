import { dialectFor } from '../../../../builder/dialects/index.js'

/** One name, quoted. */
export function quoteName(name: string): string {
  return dialectFor('postgres').quote(name)
}

/** A string constant that reads the same whatever `standard_conforming_strings` is. */
export function quoteText(text: string): string {
  return `E'${text.replace(/['\\]/g, '$&$&')}'`
}
