// Checks the shape of src/: imports run one way, no modules or folders depend on each other, and
// shared code names no engine.
import fs from 'node:fs'
import path from 'node:path'
import { importsOf, namesOfEngines, parse } from './imports/read-source.js'
import { findCycles, folderGraph } from './imports/cycles.js'

const SOURCE = process.argv[2] ?? path.join(import.meta.dirname, '../src')

/** What any file may import. */
const BASICS = ['errors.ts', 'copies.ts', 'timing.ts', 'platform.ts', 'engines/names.ts']
/** The files directly in engines/, which hold the contracts and the registries. */
const CONTRACTS = /^engines\/[^/]+$/
const ENGINE_FOLDER = /^engines\/(?!shared\/)[^/]+\//
const TO_BUILDER = ['sql/', 'codecs/', 'builder/']
const TO_SCHEMA = [...TO_BUILDER, 'schema/']
const TO_CONNECT = [...TO_SCHEMA, CONTRACTS, 'pool/', 'txn/', 'connect/']

/** What each layer may import, besides itself and the basics. The first match applies. */
const LAYERS = [
  ...BASICS.map((layer) => ({ layer, values: [] })),
  { layer: 'sql/', values: [] },
  { layer: 'codecs/', values: [] },
  { layer: 'builder/', values: TO_BUILDER },
  { layer: 'schema/', values: [...TO_BUILDER, CONTRACTS], types: ['connect/'] },
  { layer: CONTRACTS, values: TO_SCHEMA, types: ['connect/', 'migrate/'] },
  // An engine's schema tools and its stand-in for a driver's pool work through a Session.
  {
    layer: /^engines\/\w+\/(schema|compat)\//,
    values: [...TO_CONNECT, 'engines/', 'compat/', 'migrate/'],
  },
  { layer: 'engines/', values: TO_SCHEMA },
  { layer: 'pool/', values: [CONTRACTS] },
  { layer: 'txn/', values: [CONTRACTS, 'pool/'] },
  { layer: 'connect/', values: [...TO_CONNECT, 'engines/shared/'] },
  { layer: 'otel/', values: TO_CONNECT },
  { layer: 'compat/', values: [...TO_CONNECT, 'engines/shared/'] },
  // Gives a user's files the package itself, where they have none installed.
  { layer: 'migrate/files/load-module.ts', values: ['migrate/files/', 'entries/'] },
  { layer: 'migrate/', values: TO_CONNECT },
  { layer: 'cli/', values: ['migrate/', 'connect/', 'entries/migrate.ts', CONTRACTS] },
  { layer: 'entries/', values: [/./] },
]

/** In these folders even a cycle through types counts, so that each file can be read by itself. */
const NO_TYPE_CYCLES = ['txn/', 'pool/']

/** The one folder that may import each of these packages. */
const PACKAGE_HOMES = [
  [/^(pg($|[-/])|pgpass$|@electric-sql\/)/, 'engines/postgres/'],
  [/^libpg-query$/, 'migrate/types/analysis/'],
  [/^mysql2($|\/)/, 'engines/mysql/'],
  [/^(better-sqlite3|node:sqlite)$/, 'engines/sqlite/'],
  [/^generic-pool$/, 'pool/'],
  [/^@opentelemetry\//, 'otel/'],
]

const isIn = (file, place) => (place instanceof RegExp ? place.test(file) : file.startsWith(place))

/** Why `file` may not make this import; `undefined` if it may. */
function objection(file, rule, { target, local, kind }) {
  if (!local) {
    const home = PACKAGE_HOMES.find(([pattern]) => pattern.test(target))?.[1]
    return home && !file.startsWith(home) ? `only ${home} may` : undefined
  }
  const [engine] = ENGINE_FOLDER.exec(target) ?? []
  if (engine && !file.startsWith(engine) && !file.startsWith('entries/')) {
    return "only an entry may import an engine's folder"
  }
  const isIntoDriver = engine && target.startsWith(`${engine}driver/`) && kind === 'static'
  if (isIntoDriver && !/^(engines\/\w+\/(driver|compat)\/|entries\/\w+\.ts)/.test(file)) {
    return 'a driver is reached only through import(), when a URL asks for it'
  }
  const allowed = [
    rule.layer,
    ...BASICS,
    ...rule.values,
    ...((kind === 'type' && rule.types) || []),
  ]
  if (allowed.some((place) => isIn(target, place))) return undefined
  return `${rule.layer} may import only ${allowed.join(', ')}`
}

const files = fs
  .readdirSync(SOURCE, { recursive: true })
  .filter((file) => /\.c?ts$/.test(file))
  .map((file) => file.replaceAll(path.sep, '/'))
const problems = []
const graph = new Map()
for (const file of files) {
  const source = parse(SOURCE, file)
  const imports = importsOf(source)
  const counts = ({ target, local, kind }) =>
    local && (kind !== 'type' || NO_TYPE_CYCLES.some((folder) => target.startsWith(folder)))
  graph.set(file, new Set(imports.filter(counts).map(({ target }) => target)))

  const rule = LAYERS.find(({ layer }) => isIn(file, layer))
  if (!rule) problems.push(`${file} is in no layer. Move it, or add its folder to this script.`)
  for (const entry of rule ? imports : []) {
    const reason = objection(file, rule, entry)
    if (reason) problems.push(`${file} imports ${entry.target}: ${reason}.`)
  }
  for (const name of /^(engines|entries)\//.test(file) ? [] : namesOfEngines(source)) {
    problems.push(`${file} names an engine: ${name}. Ask its dialect or its schema tools instead.`)
  }
}
for (const cycle of findCycles(graph)) problems.push(`A cycle: ${cycle.join(' -> ')}`)
for (const cycle of findCycles(folderGraph(graph, /^(builder|schema|migrate)\/[^/]+\//))) {
  problems.push(`A cycle of folders: ${cycle.join(' -> ')}`)
}

console.log(problems.join('\n') || `The imports of ${files.length} files run one way.`)
process.exitCode = problems.length > 0 ? 1 : 0
