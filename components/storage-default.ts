import { storageBus } from '../src/features/index.js'
import { defaults } from '../src/options.js'

// Makes `localStorage` the default bus in a page whose host has removed `BroadcastChannel`. This is a module of its own so that
// it runs before the element is defined, which is when the tags that are in the page already join their groups.
if (typeof BroadcastChannel !== 'function') defaults.bus = storageBus
