import { chmodSync, cpSync, rmSync, writeFileSync } from 'node:fs'
import { build } from 'vite'
import { notices } from './notices.mjs'
import { runTool } from './run.mjs'

rmSync('dist', { recursive: true, force: true })
for (const mode of ['esm', 'cjs', 'iife', 'all', 'worker']) await build({ mode })
chmodSync('dist/cli.js', 0o755)
writeFileSync('dist/THIRD-PARTY-NOTICES.txt', notices())

runTool('typescript', 'tsc')
// TypeScript takes a declaration file's module format from the nearest package.json.
cpSync('dist/types/src', 'dist/cjs/types', { recursive: true })
writeFileSync('dist/cjs/types/package.json', '{ "type": "commonjs" }\n')
