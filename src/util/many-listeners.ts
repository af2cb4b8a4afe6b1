/** Every call of a feature adds a listener. Node takes more than ten listeners on one target for a leak, and warns. */
export function allowManyListeners(target: EventTarget): void {
  try {
    globalThis.process?.getBuiltinModule?.('node:events').setMaxListeners(0, target)
  } catch {
    // The target is not Node's own, as in a desktop shell's window, and has no such limit.
  }
}
