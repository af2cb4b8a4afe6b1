import { storageBus } from '../src/features/index.js'
import { defaults } from '../src/options.js'

// This is a module of its own so that it runs before the element is defined, and the page's tags join.
if (typeof BroadcastChannel !== 'function') defaults.bus = storageBus
