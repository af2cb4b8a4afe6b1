import { readdirSync, readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { zipSync } from 'fflate'

export const PLUGIN = 'integrations/wordpress/station-client'
/** Every file gets this time, so that equal sources give an equal zip. */
const MTIME = new Date(2020, 0, 1)

/** The zip that WordPress installs, with the built script inside. */
export function packPlugin() {
  const sources = readdirSync(PLUGIN, { recursive: true }).filter((name) =>
    statSync(join(PLUGIN, name)).isFile(),
  )
  const files = [
    ...sources.sort().map((name) => [name.replaceAll('\\', '/'), join(PLUGIN, name)]),
    ['assets/station-client.all.iife.js', 'dist/station-client.all.iife.js'],
    ['assets/THIRD-PARTY-NOTICES.txt', 'dist/THIRD-PARTY-NOTICES.txt'],
    ['LICENSE', 'LICENSE'],
  ]
  const entries = files.map(([name, path]) => [`station-client/${name}`, readFileSync(path)])
  return zipSync(Object.fromEntries(entries), { mtime: MTIME })
}
