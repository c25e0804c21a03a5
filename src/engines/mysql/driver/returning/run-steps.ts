import { randomInt } from 'node:crypto'
import type {
  ChangeSteps,
  InsertStep,
  InsertSteps,
  KeyedStep,
  SkippingSteps,
  Steps,
} from '../../dialect/returning/steps.js'
import type { Request, Result } from '../../../driver.js'
import { inParts, keyText, StepRun, type Found, type Key, type Send } from './step-run.js'

// RETURNING for an engine that lacks it. Every row is found by a key that the engine itself gave or
// confirmed, and each step's count is checked, so a doubt is an error and never a wrong row.

/** Runs a request whose statement has `steps`. The caller must undo what was sent if this throws. */
export async function runSteps(request: Request, send: Send): Promise<Result> {
  const steps = request.statement.steps as Steps
  const run = new StepRun(request, send)
  if (steps.kind === 'skipping') await dropSkipped(run, steps)
  else await (steps.kind === 'insert' ? insert(run, steps) : change(run, steps))
  return run.result
}

async function dropSkipped(run: StepRun, { write }: SkippingSteps): Promise<void> {
  let skipped: unknown = 0
  for (const { row, own } of (await run.step(write, true)).rows) {
    if (own[0] === skipped) run.rows.push(row)
    skipped = own[0]
  }
}

async function change(run: StepRun, steps: ChangeSteps): Promise<void> {
  const { pick, keyWidth, write, lookup } = steps
  const keyOf = ({ own }: Found): Key => own.slice(0, keyWidth)
  // A join may find a row more than once.
  const lockRows = async (): Promise<Map<string, Found>> =>
    new Map((await run.step(pick, !lookup)).rows.map((each) => [keyText(keyOf(each)), each]))
  const locked = await lockRows()
  const picked = [...locked.values()]
  if (picked.length > write.capacity && !steps.divisible) {
    throw run.inexact(
      `it has more than ${write.capacity} rows, whose values must be computed in one statement`,
    )
  }
  const newKeys = picked.map(({ own }) => own.slice(-keyWidth))
  const entered = newKeys.filter((key) => !locked.has(keyText(key)))
  // If a trigger gave a row another key than it was set to, an older row could pass for it.
  const others = lookup && (await run.taken(lookup, entered))
  const wasTaken = others?.some((key) => !locked.has(keyText(key)))
  let changed = 0
  for (const part of inParts(picked.map(keyOf), write.capacity)) {
    changed += (await run.keyed(write, part)).rowCount
  }
  if (lookup) {
    if (changed !== picked.length || wasTaken) throw run.inexact()
    await run.readBack(lookup.read, newKeys)
    return
  }
  if (changed > picked.length) throw run.inexact()
  // A row that a foreign key's cascade deleted first is not counted, but it is gone.
  if (changed < picked.length && [...(await lockRows()).keys()].some((key) => locked.has(key))) {
    throw run.inexact()
  }
  for (const { row } of picked) run.rows.push(row)
}

async function insert(run: StepRun, steps: InsertSteps): Promise<void> {
  const sourceRows = steps.source ? (await run.step(steps.source)).rows : [{ own: [] }]
  let unread: { readonly read: KeyedStep; readonly keys: Key[] } | undefined
  const readAll = async (): Promise<void> => {
    if (unread) await run.readBack(unread.read, unread.keys)
    unread = undefined
  }
  for (const { own } of sourceRows) {
    for (const write of steps.writes) {
      run.own = [randomInt(1, 2 ** 48), ...own]
      const written = await (write.identity
        ? insertNumbered(run, write)
        : insertKeyed(run, write, steps))
      if (!written) continue
      if (unread?.read !== written.read) await readAll()
      unread ??= { read: written.read, keys: [] }
      for (const key of written.keys) unread.keys.push(key)
      if (steps.overwrites) await readAll()
    }
  }
  await readAll()
}

/** The rows that a write has left to be read. */
type Written = { readonly read: KeyedStep; readonly keys: readonly Key[] } | undefined

/** Writes one row of a table with an identity column, whose value the engine reports. */
async function insertNumbered(run: StepRun, write: InsertStep): Promise<Written> {
  const { read, given } = write.identity as NonNullable<InsertStep['identity']>
  const { rowCount, insertId } = await run.step(write)
  if (rowCount === 0) return undefined
  const own = given === undefined ? null : run.valueOf(given)
  // It reports no key below 1, or reports it as one past 2^63.
  const isBelowOne = own !== null && Number(own) < 1
  if (insertId !== undefined && !(isBelowOne && insertId >= 2n ** 63n)) {
    return { read, keys: [[insertId]] }
  }
  if (isBelowOne) return { read, keys: [[own]] }
  throw run.inexact(
    'the engine reported no key, so the identity() column may not be AUTO_INCREMENT',
  )
}

/** Writes rows that give a unique key themselves. */
async function insertKeyed(run: StepRun, write: InsertStep, steps: InsertSteps): Promise<Written> {
  const usable = write.keys
    .map(({ lookup, rows }) => ({
      lookup,
      keys: rows.map((row) => row.map((input) => run.valueOf(input))),
    }))
    .find(({ keys }) => keys.every((key) => !key.includes(null)))
  // If a trigger gave the new row another key, an older row with this one would pass for it.
  const wasTaken = usable && (await run.taken(usable.lookup, usable.keys)).length > 0
  const { rowCount } = await run.step(write)
  if (rowCount === 0) return undefined
  if (!usable) throw run.inexact('the row gives no unique key that is not null')
  const { lookup, keys } = usable
  if (!steps.tellsCollision) {
    if (wasTaken) throw run.inexact()
    return { read: lookup.read, keys }
  }
  const [found] = await run.readBack(lookup.read, keys)
  const [metOwnKey, metOtherKey] = found?.own ?? []
  if (metOwnKey === true) return undefined
  // With no collision the row is new, and then the transaction's snapshot shows it too.
  if (metOtherKey === true || wasTaken || (await run.find(lookup.probe, keys)).length === 0) {
    throw run.inexact()
  }
  return undefined
}
