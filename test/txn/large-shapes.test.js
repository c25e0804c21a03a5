import { spawnSync } from 'node:child_process'
import tap from 'tap'

/** Runs `body` in a process with a small heap, and gives what it prints. */
function inSmallHeap(megabytes, body) {
  const program = `
    import { connect } from 'sqlkeel'
    const db = await connect('sqlite::memory:')
    await db.execute('create table item (id integer)')
    const add = (id) => db.execute('insert into item values (?)', [id])
    ${body}
    console.log(await db.value('select count(*) from item'))
    await db.close()`
  const flags = [`--max-old-space-size=${megabytes}`, '--no-warnings', '--input-type=module']
  const { stdout, stderr } = spawnSync(process.execPath, [...flags, '--eval', program], {
    cwd: import.meta.dirname,
    encoding: 'utf8',
  })
  return stdout.trim() || stderr
}

tap.test('savepoints take memory in proportion to their depth', async (t) => {
  const body = `
    const nest = (depth, last) => (depth === 0 ? last() : db.transaction(() => nest(depth - 1, last)))
    await nest(5000, () => add(1))
    const stop = new AbortController()
    const hang = () => add(2).then(() => new Promise(() => stop.abort()))
    await db.transaction(() => nest(5000, hang), { signal: stop.signal }).catch((error) => {
      if (error.code !== 'ABORTED') throw error
    })`
  t.equal(inSmallHeap(80, body), '1')
})

tap.test('writes that join by context cost no more than those on the handle', async (t) => {
  const body =
    'await db.transaction(() => Promise.all(Array.from({ length: 20000 }, (_, id) => add(id))))'
  t.equal(inSmallHeap(70, body), '20000')
})
