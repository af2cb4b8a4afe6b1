import type { Report, StationError } from '../errors.js'
import type { Settings, StationOptions } from '../options.js'
import { cleanUrl } from '../util/text.js'
import { resolveUrl } from '../wire/url.js'

/** Which group a client is in. */
export interface Whereabouts {
  url: string | undefined
  /** Equal for the members of one group. The durable outbox is stored under it, so it must never change. */
  name: string
  /** Whether its `group` was refused, so that it is in one of its own. */
  isGroupRefused: boolean
  /** Whether that or its address was. */
  isRefused: boolean
}

export function whereabouts(
  given: string | URL | null | undefined,
  options: StationOptions | undefined,
  { group, codec, reliable, durable }: Settings,
  id: string,
  report: Report,
): Whereabouts {
  const address = cleanUrl(given)
  let url: string | undefined
  try {
    if (address) url = resolveUrl(address)
  } catch (error) {
    report(error as StationError)
  }
  // A group that was refused may stand for a user, whose messages must not reach the default group.
  const isGroupRefused = !group && (options?.group ?? '') !== ''
  const mode = reliable || durable ? [reliable, durable] : []
  // A refused address keeps its members apart too, but in a slot of its own: elsewhere it may be valid.
  const name = JSON.stringify([url ?? [address], isGroupRefused ? id : group, codec, ...mode])
  return { url, name, isGroupRefused, isRefused: isGroupRefused || (!!address && !url) }
}
