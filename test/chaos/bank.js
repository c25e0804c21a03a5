import { Readable } from 'node:stream'
import { col, param, table } from 'sqlkeel'

const ACCOUNTS = 100
/** A fifth of the transfers are between this many accounts, so that deadlocks are common. */
const BUSY_ACCOUNTS = 3
const OPENING_BALANCE = 1000

const account = table('account', {
  id: col.integer().primaryKey(),
  balance: col.integer().notNull(),
})
// No key, so that a transfer stored twice would show.
const ledger = table('ledger', {
  id: col.integer().notNull(),
  payer: col.integer().notNull(),
  payee: col.integer().notNull(),
  amount: col.integer().notNull(),
})
const credit = account
  .update({ balance: account.c.balance.add(param('amount')) })
  .where(account.c.id.eq(param('id')))
const balanceOf = account.select('balance').where(account.c.id.eq(param('id')))

/** Creates the accounts. */
export async function openBank(db) {
  await db.execute(account.create())
  await db.execute(ledger.create())
  const accounts = Array.from({ length: ACCOUNTS }, (_, id) => ({ id, balance: OPENING_BALANCE }))
  await db.executeMany(account.insertMany('id', 'balance'), accounts)
}

const record = ledger.insertMany('id', 'payer', 'payee', 'amount')

const swallow = () => {}

/**
 * The ways to make a transfer's two changes and its entry, each in a transaction. Some are careless
 * and swallow failures: the Connector must refuse to commit half a transfer all the same. The payer
 * comes first whatever its number, so transfers deadlock.
 */
const STYLES = [
  async function oneByOne(db, tx, { debit, payment, entry }) {
    await tx.execute(credit, debit)
    await db.execute(credit, payment)
    await tx.execute(ledger.insert(entry))
  },
  async function carelessly(db, tx, { debit, payment, entry }) {
    await tx.execute(credit, debit)
    await db.execute(credit, payment).catch(swallow)
    await tx.execute(ledger.insert(entry))
  },
  async function withRegret(db, tx, { debit, payment, entry }) {
    await tx.execute(credit, debit)
    const regretted = async (sp) => {
      await Promise.all([debit, payment].map(({ id }) => sp.execute(credit, { id, amount: 1e6 })))
      throw new Error('planned')
    }
    await tx.transaction(regretted).catch(swallow)
    await tx.execute(credit, payment)
    await tx.executeMany(record, [entry])
  },
  (db, tx, parts) => Promise.all(atOnce(tx, parts)),
  (db, tx, parts) => Promise.allSettled(atOnce(tx, parts)),
  async function inSavepointOrElseAgain(db, tx, parts) {
    const attempt = () => tx.transaction((sp) => Promise.all(atOnce(sp, parts)))
    await attempt().catch(attempt)
  },
  async function inBulk(db, tx, { debit, payment, entry }) {
    await tx.executeMany(credit, [debit, payment])
    await tx.executeMany(record, [entry])
  },
  (db, tx, parts) => tx.executeScript(statementsOf(parts).join('')),
  (db, tx, parts) => tx.executeScript(Readable.from(statementsOf(parts))),
  async function byCopyWhereThereIsOne(db, tx, { debit, payment, entry }) {
    await tx.executeMany(credit, [debit, payment])
    if (db.dialect !== 'postgres') return tx.executeMany(record, Readable.from([entry]))
    for await (const chunk of tx.copyTo(`copy (select ${entry.id}) to stdout`)) {
      if (Number(Buffer.from(chunk)) !== entry.id) throw new Error("another caller's COPY data")
    }
    await copyIn(tx, entry).catch(swallow)
  },
]

function statementsOf({ debit, payment, entry }) {
  const change = ({ id, amount }) =>
    `update account set balance = balance + ${amount} where id = ${id};\n`
  return [change(debit), change(payment), `insert into ledger values (${Object.values(entry)});\n`]
}

function copyIn(session, entry) {
  const chunks = Readable.from([Object.values(entry).join(), '\n'])
  return session.copyFrom('copy ledger from stdin (format csv)', chunks)
}

function atOnce(session, { debit, payment, entry }) {
  return [
    session.execute(credit, debit),
    session.execute(credit, payment),
    session.execute(ledger.insert(entry)),
  ]
}

/** Moves money, all or nothing. Notes in `report` what the audit needs to know. */
export async function transfer(db, id, random, report) {
  const among = random() < 0.2 ? BUSY_ACCOUNTS : ACCOUNTS
  const payer = Math.floor(random() * among)
  const payee = (payer + 1 + Math.floor(random() * (among - 1))) % among
  const amount = 1 + Math.floor(random() * 50)
  const entry = { id, payer, payee, amount }
  const parts = { debit: { id: payer, amount: -amount }, payment: { id: payee, amount }, entry }
  if (random() < 0.2) await db.value(balanceOf, { id: payer })
  if (random() < 0.1) {
    report.hasHook = false
    // There it is one message with no COMMIT, so like a lone write it may outlive its link.
    report.isLoneWrite = db.dialect === 'postgres'
    await db.batch([[credit, parts.debit], [credit, parts.payment], ledger.insert(entry)])
    return
  }
  if (random() < 0.15) {
    report.hasHook = false
    // A COPY by itself cannot change the accounts too, so its entry moves no money.
    if (db.dialect === 'postgres' && random() < 0.5) await copyIn(db, { ...entry, amount: 0 })
    else await db.executeScript(['begin;', ...statementsOf(parts), 'commit'].join(''))
    return
  }
  const style = STYLES[Math.floor(random() * STYLES.length)]
  const body = async (tx) => {
    tx.afterCommit(() => report.hookCalls++)
    await style(db, tx, parts)
  }
  await db.transaction(body, { retries: 3 })
}

/** Compares what is stored with what each transfer was reported as. Gives the discrepancies. */
export async function audit(db, reports) {
  const problems = []
  const expected = Array(ACCOUNTS).fill(OPENING_BALANCE)
  const copies = new Uint8Array(reports.length)
  for await (const { id, payer, payee, amount } of db.stream(ledger.select())) {
    copies[id]++
    expected[payer] -= amount
    expected[payee] += amount
  }
  const accounts = await db.all(account.select())
  const total = accounts.reduce((sum, { balance }) => sum + balance, 0)
  if (total !== ACCOUNTS * OPENING_BALANCE) problems.push(`the total is ${total}`)
  for (const { id, balance } of accounts) {
    if (balance !== expected[id]) problems.push(`account ${id} disagrees with the ledger`)
  }
  for (const [id, { outcome, hookCalls, hasHook, isLoneWrite }] of reports.entries()) {
    const wasCutOff = isLoneWrite && (outcome === 'CONNECTION_LOST' || outcome === 'TIMEOUT')
    const isInDoubt = wasCutOff || outcome === 'COMMIT_UNKNOWN'
    const allowed = isInDoubt ? [0, 1] : [Number(outcome === 'committed')]
    if (!allowed.includes(copies[id])) {
      problems.push(`transfer ${id} (${outcome}) is stored ${copies[id]} times`)
    }
    if (hookCalls !== Number(hasHook && outcome === 'committed')) {
      problems.push(`transfer ${id} (${outcome}) ran its hook ${hookCalls} times`)
    }
  }
  return problems
}
