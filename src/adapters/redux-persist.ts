// What the Redux adapter knows of redux-persist. It goes by that library's actions and records, and does not import it.

import type { Action, Reducer } from 'redux'
import { fieldsOf } from '../features/checks.js'
import { isPlain, isRecord, type Fields } from '../features/state/data.js'
import { isInLocalStorage } from '../features/state/own-storage.js'
import type { OwnStorage } from '../features/state/types.js'
import { sumOf } from '../util/numbers.js'

/** What redux-persist keeps under `_persist`, in each part of the state that it saves. */
interface PersistRecord {
  version: number
  rehydrated: boolean
}

const REHYDRATE = 'persist/REHYDRATE'
/** How far down in the state a `persistReducer` is looked for. */
const MAX_DEPTH = 3

const isBranch = (value: unknown): value is Fields => isRecord(value) && isPlain(value)

function recordsIn(state: unknown, depth = 0): PersistRecord[] {
  if (!isBranch(state)) return []
  const nested = depth < MAX_DEPTH ? Object.values(state).flatMap((part) => recordsIn(part, depth + 1)) : []
  return isRecord(state._persist) ? [state._persist as unknown as PersistRecord, ...nested] : nested
}

/** Returns `next` with the records that `previous` has. A part of the state that lost its record would not be saved. */
export function withPersistRecords(next: Fields, previous: Fields, depth = 0): Fields {
  let result = next
  for (const [key, part] of Object.entries(previous)) {
    let kept = next[key]
    if (key === '_persist') kept = part
    else if (kept !== part && depth < MAX_DEPTH && isBranch(part) && isBranch(kept))
      kept = withPersistRecords(kept, part, depth + 1)
    if (kept !== next[key]) result = { ...result, [key]: kept }
  }
  return result
}

/**
 * Nothing in the state shows a `persistReducer` until `persistStore` is called. But each one answers a flush, which does
 * nothing before then.
 */
function usesPersist(reducer: Reducer): boolean {
  let hasAnswered = false
  const result = (): void => {
    hasAnswered = true
  }
  reducer(undefined, { type: 'persist/FLUSH', result })
  return hasAnswered
}

export class ReduxPersist {
  /** The keys that each `persistReducer` has loaded, by the `key` in its configuration. */
  readonly #loaded = new Map<string, string[]>()

  observe(action: Action): void {
    if (action.type !== REHYDRATE) return
    const { key = '', payload } = fieldsOf<{ key: string; payload: unknown }>(action)
    this.#loaded.set(key, Object.keys(fieldsOf(payload)))
  }

  /** Returns undefined if the reducer does not use redux-persist. */
  ownStorageOf(
    getReducer: () => Reducer,
    get: () => Fields,
    subscribe: OwnStorage['subscribe'],
  ): OwnStorage | undefined {
    if (!usesPersist(getReducer())) return undefined
    const itemNames = (): string[] => [...this.#loaded.keys()].map((key) => `persist:${key}`)
    const wasLoaded = (key: string): boolean => [...this.#loaded.values()].some((keys) => keys.includes(key))
    return {
      subscribe,
      // Each slice may have a version of its own, and the sum rises when any does. The library's default is -1.
      version() {
        const versions = recordsIn(get()).map(({ version }) => Math.max(0, version))
        return versions.length > 0 ? sumOf(versions) : undefined
      },
      isLoaded() {
        const records = recordsIn(get())
        return records.length > 0 && records.every(({ rehydrated }) => rehydrated)
      },
      keys() {
        const state = get()
        return Object.keys(state).filter(
          (key) => (state._persist && wasLoaded(key)) || recordsIn(state[key], 1).length > 0,
        )
      },
      currentKeys() {
        const state = get()
        const isWhole = (key: string): boolean =>
          recordsIn(state[key], 1).length > 0
            ? Object.keys(state[key] as Fields).every(wasLoaded)
            : !!state._persist && wasLoaded(key)
        return itemNames().every(isInLocalStorage) ? Object.keys(state).filter(isWhole) : []
      },
      itemNames,
      // A `persistReducer` saves what its own reducer has changed, and what it has after a load. So it is shown an empty
      // load, as on a first visit. The state that it returns is not used.
      onReset: () => {
        for (const key of this.#loaded.keys()) getReducer()(get(), { type: REHYDRATE, key })
      },
    }
  }
}
