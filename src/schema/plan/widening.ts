const INTEGERS = ['tinyint', 'smallint', 'mediumint', 'int', 'bigint']

function parse(type: string): { name: string; size: number; scale: number } {
  const [, size, scale = '0'] = /\((\d+)(?:, ?(\d+))?\)/.exec(type) ?? []
  const name = type
    .toLowerCase()
    .replace(/ ?\([\d, ]+\)/, '')
    .replace('character varying', 'varchar')
    .replace('numeric', 'decimal')
    .replace('integer', 'int')
  return { name, size: size === undefined ? Infinity : Number(size), scale: Number(scale) }
}

/** Whether `to` only lets text be longer, which PostgreSQL does without touching a row. */
export function lengthensText(from: string, to: string): boolean {
  const [old, wanted] = [parse(from), parse(to)]
  if (old.name !== 'varchar') return false
  return /^(long)?text$/.test(wanted.name) || (wanted.name === 'varchar' && wanted.size >= old.size)
}

/** Whether every value of the type `from` is plainly one of `to`. When unsure, it is not. */
export function widens(from: string, to: string): boolean {
  const [old, wanted] = [parse(from), parse(to)]
  if (from.toLowerCase() === to.toLowerCase() || lengthensText(from, to)) return true
  if (old.name === 'decimal' && wanted.name === 'decimal' && old.size !== Infinity) {
    return wanted.scale >= old.scale && wanted.size - wanted.scale >= old.size - old.scale
  }
  return INTEGERS.includes(old.name) && INTEGERS.indexOf(wanted.name) > INTEGERS.indexOf(old.name)
}
