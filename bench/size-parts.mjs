// Shows what each part of the source adds to the small script, and the peers' sizes: npm run bench:size
import { readFileSync } from 'node:fs'
import { SourceMap } from 'node:module'
import { appBundle } from '../scripts/app-bundle.mjs'
import { gzippedSize } from '../scripts/gzipped-size.mjs'

const FILE = 'dist/station-client.iife.js'
const PART = /node_modules\/(@?lit|@msgpack)|src\/(\w+\/)?|components\//

const map = new SourceMap(JSON.parse(readFileSync(`${FILE}.map`, 'utf8')))
const partAt = (line, column) => {
  const [part = 'other', library] = PART.exec(map.findEntry(line, column).originalSource ?? '') ?? []
  if (!library) return part
  return library === '@msgpack' ? 'MessagePack' : 'Lit'
}
const characters = readFileSync(FILE, 'utf8')
  .split(/(?<=\n)/)
  .flatMap((text, line) => [...text].map((character, column) => [character, partAt(line, column)]))

const sizeWithout = (left) =>
  gzippedSize(characters.map(([character, part]) => (part === left ? '' : character)).join(''))

const whole = sizeWithout()
console.log(`${FILE} is ${whole} bytes gzipped. Without each part, it would be smaller by:`)
const savings = [...new Set(characters.map(([, part]) => part))].map((part) => [
  part,
  whole - sizeWithout(part),
])
for (const [part, bytes] of savings.sort(([, a], [, b]) => b - a))
  console.log(`  ${part.padEnd(16)} ${bytes}`)

const PEERS = {
  'tab-election': 'Tab',
  'broadcast-channel': 'BroadcastChannel, createLeaderElection',
  'partysocket/ws': 'default',
}
console.log("The peers, in an app's bundle:")
for (const [name, used] of Object.entries(PEERS)) {
  const bytes = gzippedSize(await appBundle(`export { ${used} } from '${name}'`))
  console.log(`  ${name.padEnd(18)} ${bytes}`)
}
