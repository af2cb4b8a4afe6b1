import { createStore, getDefaultStore, type WritableAtom } from 'jotai/vanilla'
import { RESET } from 'jotai/vanilla/utils'
import { syncStore, type SyncOptions, type Station, type Sync } from '../index.js'
import { checkArgument, fieldsOf } from '../features/checks.js'
import { isRecord, type Fields } from '../features/state/data.js'
import { tryStorage } from '../features/state/own-storage.js'
import type { AdapterStore, OwnStorage } from '../features/state/types.js'
import { toJson } from '../util/json.js'

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- Each atom has a type of its own.
type AnyAtom = WritableAtom<unknown, [any], unknown>
type Atoms = Record<string, AnyAtom>
/** An `atomWithStorage`, or the atom behind one. */
type StorageAtom = WritableAtom<unknown, [unknown], unknown>
type Store = ReturnType<typeof getDefaultStore>

export interface JotaiOptions<Named = Atoms> extends SyncOptions<Named> {
  /** The store that holds the atoms, if it is not Jotai's default one. */
  store?: Store
}

const areAtoms = (value: unknown): boolean =>
  isRecord(value) && Object.values(value).every((atom) => 'write' in fieldsOf(atom))

/**
 * An `atomWithStorage` only passes on the value of a hidden atom, which loads the saved copy when it is mounted. Returns
 * that atom, or undefined for any other kind.
 */
function hiddenAtomOf(atom: AnyAtom): StorageAtom | undefined {
  if ('init' in atom) return undefined
  try {
    const read = atom.read(((other: unknown) => other) as never, {} as never) as Partial<AnyAtom>
    return read.onMount && 'init' in read ? (read as StorageAtom) : undefined
  } catch {
    return undefined
  }
}

/** The value that an atom has before anything is written or loaded. Only a reset, which removes its saved copy, tells. */
function defaultOf(atom: AnyAtom): unknown {
  const scratch = createStore()
  const atStart = scratch.get(atom)
  if (!hiddenAtomOf(atom)) return atStart
  scratch.set(atom as StorageAtom, RESET)
  const value = scratch.get(atom)
  return value === RESET ? atStart : value
}

/**
 * Calls `listener` when the atom changes. An `atomWithStorage` also takes what other tabs save, which may be late, or of
 * another user or version. The group brings every change that counts, so that is undone, without saving.
 */
function watch(store: Store, atom: AnyAtom, listener: () => void): () => void {
  const hidden = hiddenAtomOf(atom)
  let accepted = store.get(atom)
  return store.sub(atom, () => {
    const value = store.get(atom)
    if (hidden && value !== accepted && globalThis.event?.type === 'storage')
      return void store.set(hidden, () => accepted)
    accepted = value
    listener()
  })
}

/** An atom does not tell where it is saved. It counts as saved in `localStorage` if an item there holds its value. */
function ownStorageOf(store: Store, atoms: Atoms): OwnStorage | undefined {
  const saved = Object.entries(atoms).filter(([, atom]) => hiddenAtomOf(atom))
  if (saved.length === 0) return undefined
  const isStored = (atom: AnyAtom): unknown =>
    tryStorage(() => Object.values(localStorage).includes(toJson(store.get(atom))))
  return {
    version: () => 0,
    isLoaded: () => true,
    subscribe: () => () => {},
    keys: () => saved.map(([key]) => key),
    currentKeys: () => saved.filter(([, atom]) => isStored(atom)).map(([key]) => key),
    itemNames: () => [],
  }
}

/**
 * Keeps these atoms the same in every member, each under its key.
 *
 * @example
 * syncJotai(station, 'cart', { items: itemsAtom, coupon: couponAtom })
 */
export function syncJotai<Named extends Atoms>(
  station: Station,
  name: string,
  atoms: Named,
  { store = getDefaultStore(), ...options }: JotaiOptions<NoInfer<Named>> = {},
): Sync {
  checkArgument('atoms', atoms, [areAtoms, 'an object of writable atoms, such as { count: countAtom }'])
  const entries = Object.entries(atoms)
  const pick = options.pick ?? Object.keys(atoms)
  const isShared = (key: string): boolean => pick.includes(key) && !options.omit?.includes(key)
  const get = (): Record<string, unknown> =>
    Object.fromEntries(entries.map(([key, atom]) => [key, store.get(atom)]))
  const initial = (): object =>
    Object.fromEntries(entries.filter(([key]) => isShared(key)).map(([key, atom]) => [key, defaultOf(atom)]))
  const set = (next: Record<string, unknown>, keys: string[]): void => {
    for (const [key, atom] of entries) if (keys.includes(key)) store.set(atom, next[key])
  }
  const subscribe = (listener: () => void): (() => void) => {
    const unsubscribers = entries
      .filter(([key]) => isShared(key))
      .map(([, atom]) => watch(store, atom, listener))
    return () => unsubscribers.forEach((unsubscribe) => unsubscribe())
  }
  const watched: AdapterStore<Fields> = {
    get,
    set,
    subscribe,
    immutable: true,
    ownStorage: ownStorageOf(store, atoms),
  }
  return syncStore(station, name, watched, { initial, ...(options as SyncOptions), pick })
}
