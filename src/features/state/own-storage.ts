// What a store that saves itself needs, as with Zustand's `persist` or redux-persist.

import { childOf } from '../../util/abort.js'
import { hexHashOf } from '../../util/hash.js'
import { whenShown } from '../../util/prerender.js'
import { runtime } from '../../util/runtime.js'
import { guests } from '../bridge/guests.js'
import { groupKeyOf } from '../follow-group.js'
import type { Engine } from '../follow.js'
import { getOwn, type Fields } from './data.js'
import type { OwnStorage } from './types.js'

/** How long a store gets to load its saved copy. Zustand does not say when that has failed. */
export const LOAD_MS = 5000
/** The number is the version of the format, which docs/stores.md describes. */
const OWNER_PREFIX = 'station-client/owner-1/'

/**
 * Calls `start` once the store has loaded, since the load would otherwise count as a change and overwrite the group's
 * state. Calls `onNeverBegun` if it does not even begin to, as its version is not known until then.
 */
export function whenLoaded(
  storage: OwnStorage,
  signal: AbortSignal,
  { start, onNeverBegun }: { start: () => void; onNeverBegun: () => void },
): void {
  const wait = childOf(signal)
  const startIf = (isDue: boolean): void => {
    if (!isDue || wait.signal.aborted) return
    wait.abort()
    start()
  }
  whenShown(wait.signal, () => {
    startIf(storage.isLoaded())
    if (wait.signal.aborted) return
    wait.signal.addEventListener(
      'abort',
      storage.subscribe(() => startIf(storage.isLoaded())),
    )
    runtime.after(LOAD_MS, wait.signal, () =>
      storage.version() === undefined ? onNeverBegun() : startIf(true),
    )
  })
}

/**
 * The store's version is that of the keys which it saves, and it has migrated its own copy of those. The other keys are
 * taken as they are. Version 0 may be an earlier release's tab, whose true version is not known.
 */
export function migrateWith(storage: OwnStorage, own: Fields, older: Fields, from: number): Fields {
  const savedPart = (state: Fields): Fields =>
    Object.fromEntries(storage.keys().flatMap((key) => (key in state ? [[key, getOwn(state, key)]] : [])))
  const migrated = from > 0 ? storage.migrate?.(savedPart(older), from) : undefined
  const unsaved = Object.entries(older).filter(([key]) => !storage.keys().includes(key))
  const kept = unsaved.filter(([key]) => key in own)
  return { ...Object.fromEntries(kept), ...savedPart(own), ...migrated }
}

/** Runs `action` on storage. If that is refused or damaged, the store has no copy there either. */
export function tryStorage<T>(action: () => T): T | undefined {
  try {
    return action()
  } catch {
    return undefined
  }
}

/** The store's items that are in `localStorage`, and so hold the last change that any tab has made. */
export const sharedItemsOf = (storage: OwnStorage): string[] =>
  tryStorage(() => storage.itemNames().filter((name) => localStorage.getItem(name) !== null)) ?? []

/**
 * Remembers whose data a store's own copy holds. That copy has one name for all users, so without this the next user's
 * page would load it and give it to that user's group.
 */
export class Owner {
  readonly #storage: OwnStorage
  /** The hash of the `group` option, or '' for none. The address is left out, as a token in it may change on every page. */
  readonly #group: string
  readonly #isGuest: boolean

  constructor(storage: OwnStorage, engine: Engine) {
    const [, group] = JSON.parse(groupKeyOf(engine)) as [unknown, string]
    this.#storage = storage
    this.#group = group && hexHashOf(group)
    this.#isGuest = guests.has(engine)
  }

  /** What was saved with no group, as before a login, is anybody's. */
  get hasChanged(): boolean {
    const ownerOf = (name: string): string => localStorage.getItem(OWNER_PREFIX + name) ?? this.#group
    return !this.#isGuest && sharedItemsOf(this.#storage).some((name) => ownerOf(name) !== this.#group)
  }

  claim(): void {
    for (const name of this.#isGuest ? [] : this.#storage.itemNames())
      tryStorage(() =>
        this.#group
          ? localStorage.setItem(OWNER_PREFIX + name, this.#group)
          : localStorage.removeItem(OWNER_PREFIX + name),
      )
  }
}
