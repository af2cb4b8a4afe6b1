// Lets a `<station-form>` find the `<station-sync>` that shares its fields, whichever of the two starts first.
import type { StateView } from '../../src/features/state/shared-state.js'

export interface SyncedArea {
  root: HTMLElement
  view: StateView
  /** Opens another view of the same state, for a write that comes after the area has gone. */
  reopen(signal: AbortSignal): StateView
}

const areas = /* @__PURE__ */ new Set<SyncedArea>()
const listeners = /* @__PURE__ */ new Set<() => void>()

function notify(): void {
  for (const listener of [...listeners]) listener()
}

/** Lists an area until its view is stopped. */
export function addSyncedArea(area: SyncedArea): void {
  if (area.view.signal.aborted) return
  areas.add(area)
  area.view.signal.addEventListener('abort', () => {
    areas.delete(area)
    notify()
  })
  notify()
}

/** Calls `onChange` with the area that is inside `element` or else around it, now and whenever that is another. */
export function followSyncedArea(
  element: HTMLElement,
  signal: AbortSignal,
  onChange: (area: SyncedArea | undefined) => void,
): void {
  let current: SyncedArea | undefined
  const look = (): void => {
    const all = [...areas]
    const area =
      all.find(({ root }) => element.contains(root)) ?? all.find(({ root }) => root.contains(element))
    if (area === current) return
    current = area
    onChange(area)
  }
  listeners.add(look)
  signal.addEventListener('abort', () => listeners.delete(look))
  look()
}
