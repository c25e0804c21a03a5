import { DbError } from '../../../errors.js'
import { formatFixedTime, parseTime } from '../../../codecs/calendar.js'
import type { TimestampStorage } from '../../../codecs/column-type.js'
import {
  cutTimestamp,
  OWN_FORMS,
  OWN_STORAGE,
  precisionOf,
  readStoredTimestamp,
  timestampWriter,
  whyNoTimestamp,
} from '../../../codecs/stored-timestamp.js'
import { formatTimestamp } from '../../../codecs/timestamp.js'
import { badArgument, type Present } from './sql-function.js'

interface Form {
  readonly name: TimestampStorage
  readonly precision: number
  readonly write: (date: Date) => Present
}

const FORM_NAME =
  /^(epoch (milli)?seconds|julian day|YYYY-MM-DD[ T]HH:MM:SS(\.SSS|\.SSSSSS)?(Z| ?\+00:00)?)$/
const forms = new Map<Present, Form>()

function formOf(given: Present): Form {
  let form = forms.get(given)
  if (form) return form
  if (typeof given !== 'string' || !FORM_NAME.test(given)) throw badArgument('a form of `storedAs`')
  const name = given as TimestampStorage
  forms.set(given, (form = { name, precision: precisionOf(name), write: timestampWriter(name) }))
  return form
}

function read(value: Present, { name }: Form): Date {
  const date = readStoredTimestamp(value, name)
  if (date) return date
  throw unfit('a timestamp', whyNoTimestamp(value, name))
}

function unfit(wanted: string, reason: string): DbError {
  const message = `A value that the statement takes for ${wanted} ${reason}.`
  return new DbError('BAD_ROW', message, { sqlState: '22007' })
}

/** A time other than midnight stays, and sorts between its day and the next. */
function asDay(value: Present): string {
  const date = readStoredTimestamp(value, undefined)
  if (date) return formatTimestamp(date).replace(' 00:00:00.000000', '')
  throw unfit('a day', whyNoTimestamp(value, OWN_STORAGE))
}

function asTime(value: Present): string {
  const microseconds = typeof value === 'string' ? parseTime(value) : undefined
  if (microseconds !== undefined) return formatFixedTime(microseconds)
  throw unfit('a time', "is not text such as '13:45:00'; declare the column as what it holds")
}

/** Text of any form, or a number of the given one, in the form of format 1. */
export function timestamp(value: Present, form: Present): string {
  return formatTimestamp(read(value, formOf(form)))
}

/** The same in the given form, to be compared: nothing is cut. It also takes days and times. */
export function timestampAs(value: Present, name: Present): Present {
  if (name === OWN_FORMS.date) return asDay(value)
  if (name === OWN_FORMS.time) return asTime(value)
  const form = formOf(name)
  return form.write(read(value, form))
}

/** The same in the given form, to be stored: cut to the form's precision. */
export function timestampCut(value: Present, name: Present): Present {
  const form = formOf(name)
  return form.write(cutTimestamp(read(value, form), form.precision))
}
