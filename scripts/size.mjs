import { readFileSync } from 'node:fs'
import { gzipSync } from 'node:zlib'

const FILE = 'dist/station-client.iife.js'
const BUDGET_BYTES = 25_500

const bytes = gzipSync(readFileSync(FILE), { level: 9 }).length
console.log(`${FILE}: ${bytes} bytes gzipped, of ${BUDGET_BYTES}`)
if (bytes >= BUDGET_BYTES) process.exit(1)
