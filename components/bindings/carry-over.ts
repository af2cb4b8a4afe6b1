// Carries the values that a page shows to the tab's next page, through `sessionStorage`.
import { parse, stringify } from 'devalue'
import { hexHashOf } from '../../src/util/hash.js'
import { isHandover, isUnexpired, type Handover } from './feed.js'

/** The number is the version of the item's format, which docs/maintainers/stored-formats.md describes. */
const PREFIX = 'station-client:shown:1:'
/** The station's values may have changed unseen, so they are carried only to a page that follows within this time. */
const MAX_AGE_MS = 60_000
/** The host page needs the storage too. */
const MAX_CHARACTERS = 2 ** 18

export type Handovers = [name: string, handover: Handover][]

/** A group's key holds its address, and so perhaps a token. */
const keyOf = (group: string): string => PREFIX + hexHashOf(group)

/** The topics that have had only `local` messages, such as a theme. No newer word on those can have been missed. */
export const tabsOwn = (handovers: Handovers): Handovers =>
  handovers.filter(([, { items }]) => items.every(({ sentTo }) => sentTo === 'tabs'))

/** The feeds that come first have the first claim on the space. */
export function saveHandovers(group: string, handovers: Handovers): void {
  const lines = [String(Date.now())]
  let length = 0
  for (const handover of handovers) {
    try {
      const line = stringify(handover)
      if (length + line.length > MAX_CHARACTERS) continue
      length += line.length
      lines.push(line)
    } catch {
      // The value is of a kind that cannot be written as text.
    }
  }
  try {
    sessionStorage.removeItem(keyOf(group))
    if (length) sessionStorage.setItem(keyOf(group), lines.join('\n'))
  } catch {
    // The storage is full or forbidden. The next page still gets what other tabs and the station have.
  }
}

export function loadHandovers(group: string): Handovers {
  try {
    const [savedAt, ...lines] = sessionStorage.getItem(keyOf(group))?.split('\n') ?? []
    const isRecent = Math.abs(Date.now() - Number(savedAt)) < MAX_AGE_MS
    const handovers = lines.map((line) => parse(line) as Handovers[number])
    const valid = handovers.filter(([name, handover]) => typeof name === 'string' && isHandover(handover))
    return (isRecent ? valid : tabsOwn(valid)).filter(([, { items }]) => items.every(isUnexpired))
  } catch {
    return []
  }
}
