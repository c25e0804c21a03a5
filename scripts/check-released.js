// Runs each released commit's own tests, type tests and examples against today's package:
//
//   node scripts/check-released.js [PATH...]
//
// They are taken from git. A test file is not run again if it, and all that it imports, stands
// unchanged in a later release or in today's suite. released/left-out.js lists what else is not run.
import { spawnSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { createScratch } from '../test/support/daemon.js'
import { ROOT, run, tool } from './package/project.js'
import { LEFT_OUT_FILES, LEFT_OUT_TESTS, RELEASES } from './released/left-out.js'

const { dir: scratch } = createScratch('released')
const wanted = process.argv.slice(2)

/** A release's tests and examples, in a folder where 'sqlkeel' is today's package. */
function checkOut(commit) {
  const folder = path.join(scratch, commit)
  fs.mkdirSync(folder)
  const parts = ['test', 'examples', 'docs', 'README.md', 'tsconfig.json']
  run(ROOT, ['git', 'archive', '--output', `${folder}.tar`, commit, ...parts])
  run(folder, ['tar', '-xf', `${folder}.tar`])
  fs.copyFileSync(path.join(ROOT, 'package.json'), path.join(folder, 'package.json'))
  fs.cpSync(path.join(ROOT, 'dist'), path.join(folder, 'dist'), { recursive: true })
  fs.symlinkSync(path.join(ROOT, 'node_modules'), path.join(folder, 'node_modules'))
  return folder
}

/** The text of a test and of the files that it reaches, less the harness that starts servers. */
function textOf(root, file, seen = new Set()) {
  const full = path.join(root, file)
  if (seen.has(file) || /^(test\/support|dist)\//.test(file) || !fs.existsSync(full)) return ''
  seen.add(file)
  const text = fs.statSync(full).isFile() ? fs.readFileSync(full, 'utf8') : ''
  const reached = Array.from(text.matchAll(/'(\.\.?\/[\w./-]+)'/g), ([, target]) =>
    textOf(root, path.posix.join(path.posix.dirname(file), target), seen),
  )
  return text + reached.join('')
}

function testsToRun(folder, laterRoots) {
  // The examples' tests start programs that they do not import, so they always run.
  const hasRun = (file) =>
    !file.startsWith('test/examples/') &&
    laterRoots.some((root) => textOf(root, file) === textOf(folder, file))
  return fs
    .readdirSync(path.join(folder, 'test'), { recursive: true })
    .map((file) => `test/${file}`)
    .filter((file) => file.endsWith('.test.js') && !(file in LEFT_OUT_FILES) && !hasRun(file))
    .filter((file) => wanted.length === 0 || wanted.some((prefix) => file.startsWith(prefix)))
    .sort()
}

function passes(folder, command, env = {}) {
  const options = { cwd: folder, stdio: 'inherit', env: { ...process.env, ...env } }
  return spawnSync(command[0], command.slice(1), options).status === 0
}

function typesPass(folder) {
  // One type test names an internal type, which has moved.
  const everyday = path.join(folder, 'test/types/everyday.ts')
  if (fs.existsSync(everyday)) {
    const text = fs.readFileSync(everyday, 'utf8')
    fs.writeFileSync(everyday, text.replace('builder/outlines.js', 'builder/compile/outlines.js'))
  }
  return ['examples', 'test/types'].every((part) => passes(folder, [tool('tsc'), '-p', part]))
}

/** The variable that makes tap skip a release's tests that are left out. */
function filterOf(commit) {
  const names = Object.keys(LEFT_OUT_TESTS[commit]).map((name) => name.replace(/[^\w ]/g, '\\$&'))
  return names.length > 0 ? { TAP_GREP: `/^(?!${names.join('|')})/` } : {}
}

const laterRoots = [ROOT]
for (const commit of RELEASES) {
  const folder = checkOut(commit)
  const files = testsToRun(folder, laterRoots)
  console.log(`\n# Release ${commit}: its types, and ${files.length} test files that have changed`)
  const tests = ['node', path.join(ROOT, 'scripts/test.js'), ...files]
  const results = [typesPass(folder), files.length === 0 || passes(folder, tests, filterOf(commit))]
  if (results.includes(false)) process.exitCode = 1
  laterRoots.push(folder)
}
