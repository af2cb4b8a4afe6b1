import type { RegisterWrite } from './registers.js'

export type KeyFilter = (key: string) => boolean

/** The keys that any of a state's views has chosen for one purpose, such as saving. */
export class KeyFilters {
  /** By an id that is made from a view's options, so that a view which comes back adds no duplicate. */
  readonly #filters = new Map<string, KeyFilter>()

  get isEmpty(): boolean {
    return this.#filters.size === 0
  }

  /** Returns whether the filter is new. */
  add(id: string, filter: KeyFilter): boolean {
    if (this.#filters.has(id)) return false
    this.#filters.set(id, filter)
    return true
  }

  passes(key: string): boolean {
    return [...this.#filters.values()].some((filter) => filter(key))
  }

  select(writes: RegisterWrite[]): RegisterWrite[] {
    return writes.filter(({ key }) => this.passes(key))
  }
}
