// What a migration's name says of its place in the order.

const FLYWAY_VERSION = /^V(\d+(?:[._]\d+)*)(?:__|$)/

/** Whether the name is that of one of Flyway's repeatable migrations. */
export function isRepeatableName(name: string): boolean {
  return name.startsWith('R__')
}

/** The parts of the version in a name such as Flyway's `V1.2__add_email`. */
export function flywayVersion(name: string): bigint[] | undefined {
  return FLYWAY_VERSION.exec(name)?.[1]?.split(/[._]/).map(BigInt)
}

/** Orders versions part by part. A missing part counts as 0. */
export function compareVersions(a: readonly bigint[], b: readonly bigint[]): number {
  for (let at = 0; at < Math.max(a.length, b.length); at++) {
    const difference = (a[at] ?? 0n) - (b[at] ?? 0n)
    if (difference !== 0n) return difference < 0n ? -1 : 1
  }
  return 0
}

/** Orders text by its characters, in any locale. */
export function compareText(a: string, b: string): number {
  return a < b ? -1 : a > b ? 1 : 0
}

/**
 * Orders names by their characters. Where both start with a number, or both with a Flyway version,
 * its value counts first. Repeatable migrations come after all others.
 */
export function compareNames(a: string, b: string): number {
  const byVersion = (versionOf: (name: string) => bigint[] | undefined): number => {
    const [first, second] = [versionOf(a), versionOf(b)]
    return first && second ? compareVersions(first, second) : 0
  }
  return (
    Number(isRepeatableName(a)) - Number(isRepeatableName(b)) ||
    byVersion((name) => /^\d+/.exec(name)?.map(BigInt)) ||
    byVersion(flywayVersion) ||
    compareText(a, b)
  )
}

/** A folder's name with the dashes taken out of a date that starts it, as Diesel orders them. */
export function withoutDateDashes(name: string): string {
  return name.replace(/^(\d{4})-(\d\d)-(\d\d)-(\d{6})/, '$1$2$3$4')
}
