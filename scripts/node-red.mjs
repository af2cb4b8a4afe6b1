import { join } from 'node:path'
import { findInstalled } from './installed.mjs'
import { root } from './run.mjs'

/** Node-RED is too large to be a development dependency, so `.ci/run` installs it here. */
const IN_CACHE = join(root, 'node_modules/.cache/node-red/node_modules/node-red/red.js')

export const findNodeRed = () => findInstalled('NODE_RED_PATH', ['node-red'], [IN_CACHE])
