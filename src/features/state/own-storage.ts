// What a store that saves itself needs, as with Zustand's `persist` or redux-persist.

import { childOf } from '../../util/abort.js'
import { hexHashOf } from '../../util/hash.js'
import { whenShown } from '../../util/prerender.js'
import { runtime } from '../../util/runtime.js'
import { guests } from '../bridge/guests.js'
import { groupKeyOf } from '../follow-group.js'
import type { Engine } from '../follow.js'
import type { Fields } from './data.js'
import type { OwnStorage } from './types.js'

/** How long a store gets to load its saved copy. Zustand does not say when that has failed. */
export const LOAD_MS = 5000
/** The number is the version of the format, which docs/maintainers/stored-formats.md describes. */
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
 * The store's version is that of the keys which it saves. If it has loaded a copy of those for this group, that is `own`,
 * and is migrated already. The other keys are taken as they are.
 */
export function migrateWith(
  storage: OwnStorage,
  { own, isOwnLoaded }: { own: Fields; isOwnLoaded: boolean },
  older: Fields,
  from: number,
): Fields {
  const savedKeys = new Set(storage.keys())
  const part = (state: Fields, isWanted: (key: string) => boolean): Fields =>
    Object.fromEntries(Object.entries(state).filter(([key]) => isWanted(key)))
  const isSaved = (key: string): boolean => savedKeys.has(key)
  // Version 0 may be an earlier release's tab, whose true version is not known.
  const migrated = from > 0 && !isOwnLoaded ? storage.migrate?.(part(older, isSaved), from) : undefined
  return { ...part(older, (key) => !isSaved(key) && key in own), ...part(own, isSaved), ...migrated }
}

/** Runs `action` on storage. If that is refused or damaged, the store has no copy there either. */
export function tryStorage<T>(action: () => T): T | undefined {
  try {
    return action()
  } catch {
    return undefined
  }
}

export const isInLocalStorage = (name: string): boolean => !!tryStorage(() => localStorage.getItem(name))

/** An item's owner is kept beside it. An item that is not saved yet most likely will be in `localStorage`. */
const storageOf = (name: string): Storage =>
  sessionStorage.getItem(name) === null ? localStorage : sessionStorage

/**
 * Remembers whose data a store's own copy holds. That copy has one name for all users, so without this the next user's
 * page would load it and give it to that user's group.
 */
export class Owner {
  readonly #storage: OwnStorage
  /**
   * The hash of the `group` option. The address is left out, as a token in it may change on every page. It is '' for a
   * page with no group, such as a public one, and for a guest. Those neither take a copy over nor drop it.
   */
  readonly #group: string

  constructor(storage: OwnStorage, engine: Engine) {
    const [, group] = JSON.parse(groupKeyOf(engine)) as [unknown, string]
    this.#storage = storage
    this.#group = group && !guests.has(engine) ? hexHashOf(group) : ''
  }

  /** What has only ever been saved with no group, as before a login, is anybody's. */
  get hasChanged(): boolean {
    const isAnothers = (name: string): boolean => {
      const storage = storageOf(name)
      const owner = storage.getItem(OWNER_PREFIX + name) ?? this.#group
      return storage.getItem(name) !== null && owner !== this.#group
    }
    return !!tryStorage(() => this.#names.some(isAnothers))
  }

  claim(): void {
    for (const name of this.#names)
      tryStorage(() => storageOf(name).setItem(OWNER_PREFIX + name, this.#group))
  }

  get #names(): string[] {
    return this.#group ? this.#storage.itemNames() : []
  }
}
