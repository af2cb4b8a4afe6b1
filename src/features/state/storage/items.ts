// What both stored formats need of `localStorage`. An item's key is called its name here, as a state has keys too.

import { errorOf, type Report, type StationError } from '../../../errors.js'
import { runtime } from '../../../util/runtime.js'

/** The names that start with `prefix`. Unless they may be nested, those with a slash after it are left out. */
export const namesUnder = (prefix: string, { isNested = true } = {}): string[] =>
  Object.keys(localStorage).filter(
    (name) => name.startsWith(prefix) && (isNested || !name.includes('/', prefix.length)),
  )

export function removeItems(names: Iterable<string>): void {
  for (const name of names) localStorage.removeItem(name)
}

/** Returns undefined for a missing or damaged item. */
export function parseItem(text: string | null): unknown {
  try {
    return JSON.parse(text ?? '')
  } catch {
    return undefined
  }
}

export const laterReleaseError = (stateName: string): StationError =>
  errorOf(
    'incompatible',
    'later-release',
    `A later release saved the state "${stateName}". It is left alone, and nothing is saved. Reload the page.`,
  )

/** The copies that are kept of one state's damaged items. */
export class Backups {
  readonly #prefix: string
  readonly #stateName: string
  readonly #report: Report

  constructor(groupHash: string, stateName: string, report: Report) {
    this.#prefix = `station-client/damaged-state/${groupHash}/${stateName}/`
    this.#stateName = stateName
    this.#report = report
  }

  /** Throws if there is no room for the copy. */
  add(text: string): void {
    const key = this.#prefix + runtime.uid()
    localStorage.setItem(key, text)
    const sentence = `The saved state "${this.#stateName}" was damaged. What could be read is in use, and a copy of the damaged item is in localStorage, under this error's data.key.`
    this.#report(errorOf('storage', 'damaged', sentence, { data: { key } }))
  }

  erase(): void {
    removeItems(namesUnder(this.#prefix, { isNested: false }))
  }
}
