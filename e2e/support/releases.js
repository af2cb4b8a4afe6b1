import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { root } from '../../scripts/run.mjs'

const build = (name, folder) => ({
  name,
  script: `<script src="/${folder}/station-client.iife.js"></script>`,
  allScript: `<script src="/${folder}/station-client.all.iife.js"></script>`,
  worker: `/${folder}/station-client.worker.js`,
  loadServer: () => import(`../../${folder}/server.js`),
})

export const current = build('this build', 'dist')

/** The kept releases, each in a folder that is named after its commit. */
export const releases = readdirSync(join(root, 'e2e/release'), { withFileTypes: true })
  .filter((entry) => entry.isDirectory())
  .map(({ name }) => build(name, `e2e/release/${name}`))

/** Each release with this build, both ways round. */
export const pairs = releases.flatMap((release) => [
  [release, current],
  [current, release],
])
