// Writes the generated pages of docs/reference/, from a build. With --check, it fails if they are stale.
import { readFileSync, writeFileSync } from 'node:fs'
import { apiPage } from './reference/api.mjs'
import { elementsPage } from './reference/elements.mjs'

const pages = { 'docs/reference/api.md': apiPage(), 'docs/reference/elements.md': elementsPage() }

for (const [file, text] of Object.entries(pages)) {
  if (!process.argv.includes('--check')) writeFileSync(file, text)
  else if (text !== readFileSync(file, 'utf8')) {
    console.error(`${file} is stale. Run: npm run build && npm run reference`)
    process.exitCode = 1
  }
}
