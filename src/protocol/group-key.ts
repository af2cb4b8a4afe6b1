import type { Report, StationError } from '../errors.js'
import { toJson } from '../util/json.js'
import { cleanUrl } from '../util/text.js'
import { nameOf, type AnyCodec } from '../wire/dialect.js'
import { resolveUrl } from '../wire/url.js'

/** The options that, with the address, decide which group a client is in. */
export interface GroupOptions {
  group: string
  codec: AnyCodec
  reliable: boolean
  durable: boolean
}

export interface GroupIdentity {
  /** The station's address, unless none was given or it was refused. */
  url: string | undefined
  /** Equal for the members of one group. The durable outbox is stored under it, so its form must never change. */
  key: string
  /** Whether the `group` option was refused, so that the client is in a group of its own. */
  isGroupRefused: boolean
  /** Whether the `group` option or the address was refused. */
  isRefused: boolean
}

/** `given` has the address and the `group` option as the user wrote them, and `options` the values that passed. */
export function identifyGroup(
  given: { url: string | URL | null | undefined; group: unknown },
  { group, codec, reliable, durable }: GroupOptions,
  memberId: string,
  report: Report,
): GroupIdentity {
  const address = cleanUrl(given.url)
  let url: string | undefined
  try {
    if (address) url = resolveUrl(address)
  } catch (error) {
    report(error as StationError)
  }
  // A refused `group` may stand for a user, whose messages must not reach the default group.
  const isGroupRefused = !group && (given.group ?? '') !== ''
  const mode = reliable || durable ? [reliable, durable] : []
  // A refused address still separates groups. It is wrapped in a list, because on another page it may be valid.
  const key = toJson([url ?? [address], isGroupRefused ? memberId : group, nameOf(codec), ...mode])
  return { url, key, isGroupRefused, isRefused: isGroupRefused || (!!address && !url) }
}
