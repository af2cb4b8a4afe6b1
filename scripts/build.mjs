import { createHash } from 'node:crypto'
import { chmodSync, cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { build } from 'vite'
import { notices } from './notices.mjs'
import { runTool } from './run.mjs'
import { packPlugin } from './wordpress-plugin.mjs'

rmSync('dist', { recursive: true, force: true })
for (const mode of ['esm', 'cjs', 'iife', 'all', 'worker']) await build({ mode })
chmodSync('dist/cli.js', 0o755)
writeFileSync('dist/THIRD-PARTY-NOTICES.txt', notices())
writeFileSync('dist/station-client-wordpress.zip', packPlugin())

runTool('typescript', 'tsc')
// TypeScript takes a declaration file's module format from the nearest package.json.
cpSync('dist/types/src', 'dist/cjs/types', { recursive: true })
writeFileSync('dist/cjs/types/package.json', '{ "type": "commonjs" }\n')

// This goes to standard error, because `npm pack --json` runs the build and its callers read standard output.
for (const name of ['station-client.iife.js', 'station-client.all.iife.js']) {
  const hash = createHash('sha384')
    .update(readFileSync(`dist/${name}`))
    .digest('base64')
  console.error(`${name} integrity="sha384-${hash}"`)
}
