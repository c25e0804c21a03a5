import type { Connector } from '../../connect/api/session.js'
import { declarationsIn, type Declarations } from '../../schema/compare/declarations.js'
import { compare } from '../../schema/compare/index.js'
import { pull, type LeftOut } from '../commands/pull.js'
import { loadModule } from '../files/load-module.js'
import { findingsOf, type Finding, type Wording } from './findings.js'

/** A database's schema as it is now, to compare with another database or with the same one later. */
export class Snapshot {
  readonly declarations: Declarations
  readonly leftOut: readonly LeftOut[]
  readonly #wording: Wording
  /** The differences that the database had from its own snapshot, since not all can be declared. */
  readonly #inherent = new Set<string>()

  private constructor(declarations: Declarations, leftOut: readonly LeftOut[], wording: Wording) {
    this.declarations = declarations
    this.leftOut = leftOut
    this.#wording = wording
  }

  /** Takes it by `pull`. `wording` says how findings speak of the snapshot. */
  static async of(db: Connector, wording: Wording, schemas?: readonly string[]): Promise<Snapshot> {
    const { code, leftOut } = await pull(db, { schemas })
    const declared = declarationsIn(await loadModule('pulled.ts', code), { mayBeEmpty: true })
    const snapshot = new Snapshot({ ...declared, exact: true }, leftOut, wording)
    for (const { message } of await snapshot.differencesOf(db, schemas)) {
      snapshot.#inherent.add(message)
    }
    return snapshot
  }

  /** Whether `difference` is one that the database had when the snapshot was taken. */
  hadAlready(difference: Parameters<typeof findingsOf>[0]): boolean {
    return findingsOf(difference, this.#wording).every(({ message }) => this.#inherent.has(message))
  }

  /** How `db` differs from it, in the snapshot's schemas and in `schemas`. */
  async differencesOf(db: Connector, schemas?: readonly string[]): Promise<Finding[]> {
    const { differences } = await compare(db, this.declarations, { schemas })
    return differences
      .flatMap((difference) => findingsOf(difference, this.#wording))
      .filter(({ message }) => !this.#inherent.has(message))
  }
}
