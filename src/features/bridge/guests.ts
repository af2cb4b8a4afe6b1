// What other features need to know about a bridge's guest. It is a file of its own so that they do not bundle the
// bridge.
import type { Engine } from '../follow.js'

/** The engines that are guests, and so reach their group through a host's window. */
export const guests = /* @__PURE__ */ new WeakSet<Engine>()

/**
 * Events that a guest's engine raises, in this order, when its host has changed to another group. Both come before the
 * engine receives anything from the new group.
 */
export const HOST_LEFT = 'hostleft'
export const HOST_JOINED = 'hostjoined'
