// Keeps a built release as a test fixture: node scripts/keep-release.mjs PATH_OF_ITS_CHECKOUT
import { execFileSync } from 'node:child_process'
import { cpSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { build } from 'vite'
import { root } from './run.mjs'

const SCRIPTS = ['station-client.iife.js', 'station-client.all.iife.js', 'station-client.worker.js']

if (!process.argv[2]) throw new Error('Give the path of a checkout in which `npm run build` has run.')
const checkout = resolve(process.argv[2])
const commit = execFileSync('git', ['rev-parse', '--short=7', 'HEAD'], { cwd: checkout, encoding: 'utf8' })
const outDir = join(root, 'e2e/release', commit.trim())

// The station is several modules in dist/, so they are joined into one file.
await build({
  configFile: false,
  logLevel: 'warn',
  build: {
    outDir,
    lib: { entry: join(checkout, 'dist/server.js'), formats: ['es'], fileName: () => 'server.js' },
    rolldownOptions: { external: ['ws', 'redis', /^node:/], output: { minify: true } },
  },
})
for (const file of [...SCRIPTS, 'THIRD-PARTY-NOTICES.txt'])
  cpSync(join(checkout, 'dist', file), join(outDir, file))
console.log(`Wrote ${outDir}`)
