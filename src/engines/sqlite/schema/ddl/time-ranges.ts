import type { TimestampStorage } from '../../../../codecs/column-type.js'

// A time that is stored as a number has the type of any number. So its column gets a check for the
// years 1 to 9999 in its unit, which keeps out a number of another unit and tells which one it has.

const RANGES: Readonly<Partial<Record<TimestampStorage, string>>> = {
  'epoch seconds': '-62135596800 AND 253402300800',
  'epoch milliseconds': '-62135596800000 AND 253402300800000',
  'julian day': '1721425.5 AND 5373484.5',
}

/** The condition for a column of times in `form`, if that is a number. Every form reads text. */
export function timeCondition(
  column: string,
  form: TimestampStorage | undefined,
): string | undefined {
  const range = form && RANGES[form]
  return range && `typeof(${column}) = 'text' OR ${column} BETWEEN ${range}`
}

/** The form whose check has this `condition`. */
export function checkedForm(condition: string | undefined): TimestampStorage | undefined {
  const forms = Object.keys(RANGES) as TimestampStorage[]
  return forms.find((form) => condition?.endsWith(` BETWEEN ${RANGES[form]}`))
}
