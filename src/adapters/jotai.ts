import { createStore, getDefaultStore, type WritableAtom } from 'jotai/vanilla'
import { syncStore, type SyncOptions, type Station, type Sync } from '../index.js'
import { checkArgument, fieldsOf } from '../features/checks.js'
import { isRecord } from '../features/state/data.js'

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- Each atom has a type of its own.
type Atoms = Record<string, WritableAtom<unknown, [any], unknown>>

export interface JotaiOptions<Named = Atoms> extends SyncOptions<Named> {
  /** The store that holds the atoms, if it is not Jotai's default one. */
  store?: ReturnType<typeof getDefaultStore>
}

const areAtoms = (value: unknown): boolean =>
  isRecord(value) && Object.values(value).every((atom) => 'write' in fieldsOf(atom))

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
  const get = (source = store): Record<string, unknown> =>
    Object.fromEntries(entries.map(([key, atom]) => [key, source.get(atom)]))
  const set = (next: Record<string, unknown>, keys: string[]): void => {
    for (const [key, atom] of entries) if (keys.includes(key)) store.set(atom, next[key])
  }
  const subscribe = (listener: () => void): (() => void) => {
    const unsubscribers = entries.map(([, atom]) => store.sub(atom, listener))
    return () => unsubscribers.forEach((unsubscribe) => unsubscribe())
  }
  const pick = options.pick ?? Object.keys(atoms)
  return syncStore(
    station,
    name,
    { get, set, subscribe, immutable: true },
    { initial: () => get(createStore()), ...(options as SyncOptions), pick },
  )
}
