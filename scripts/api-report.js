// Compares the public API in dist/ with the reports in api/, or with --update rewrites them.
import fs from 'node:fs'
import path from 'node:path'
import { Extractor, ExtractorConfig } from '@microsoft/api-extractor'
import { createScratch } from '../test/support/daemon.js'

const ROOT = path.join(import.meta.dirname, '..')
const MANIFEST = path.join(ROOT, 'package.json')
const manifest = JSON.parse(fs.readFileSync(MANIFEST, 'utf8'))
const update = process.argv.includes('--update')
const { dir } = createScratch('api')

function matchesReport(name, types) {
  const config = ExtractorConfig.prepare({
    packageJsonFullPath: MANIFEST,
    configObject: {
      projectFolder: ROOT,
      mainEntryPointFilePath: path.join(ROOT, types),
      compiler: { tsconfigFilePath: path.join(ROOT, 'tsconfig.json') },
      newlineKind: 'lf',
      apiReport: {
        enabled: true,
        reportFileName: name,
        reportFolder: path.join(ROOT, 'api'),
        reportTempFolder: dir,
        // A type that is reachable but not exported can break users just the same.
        includeForgottenExports: true,
      },
      messages: {
        compilerMessageReporting: { default: { logLevel: 'error' } },
        extractorMessageReporting: { default: { logLevel: 'none' } },
        tsdocMessageReporting: { default: { logLevel: 'none' } },
      },
    },
  })
  const result = Extractor.invoke(config, { localBuild: update, printApiReportDiff: !update })
  return result.succeeded
}

fs.mkdirSync(path.join(ROOT, 'api'), { recursive: true })
const stale = Object.entries(manifest.exports)
  // The entries with one engine have the very types of `sqlkeel`.
  .filter(
    ([subpath, { require }]) => require && (subpath === '.' || require.types !== manifest.types),
  )
  .map(([subpath, entry]) => [
    subpath.replace('.', 'sqlkeel').replace('/', '-'),
    entry.require.types,
  ])
  .filter(([name, types]) => !matchesReport(name, types))

if (stale.length > 0) {
  console.error('The public API differs from api/. If that is meant, run `npm run api:update`.')
  process.exitCode = 1
}
