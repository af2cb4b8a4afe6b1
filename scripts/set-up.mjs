import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { root, run, runNpm } from './run.mjs'

const readPackages = (file) => JSON.parse(readFileSync(join(root, file), 'utf8')).packages

/** Whether node_modules holds what the lock file names. Optional packages are for other platforms. */
function isInstalled() {
  const record = 'node_modules/.package-lock.json'
  if (!existsSync(join(root, record))) return false
  const installed = readPackages(record)
  return Object.entries(readPackages('package-lock.json')).every(
    ([path, { version, optional }]) => !path || optional || installed[path]?.version === version,
  )
}

/** Installs what is missing, and builds. This file imports no package, since there may be none yet. */
export function setUp() {
  // These may be set for a real station. The demo's and the tests' stations would take them up too.
  delete process.env.STATION_PUBLISH_KEY
  delete process.env.STATION_TOKEN_SECRET
  if (!isInstalled()) runNpm('ci', '--include=dev', '--ignore-scripts')
  run(process.execPath, ['scripts/build.mjs'])
}
