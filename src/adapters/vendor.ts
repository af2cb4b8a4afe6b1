// What the adapters for vendors' clients have in common.

import {
  connector,
  StationClient,
  type ConnectorAttempt,
  type ConnectorConnection,
  type StationOptions,
} from '../index.js'
import { checkArgument, checkOptions, nonEmptyString } from '../features/checks.js'
import { runtime } from '../util/runtime.js'
import { isRenderingOnServer } from '../util/server-side.js'
import { anything, callable } from '../util/validate.js'

const OPTION_NAMES = [
  'group',
  'resume',
  'lead',
  'retryMinMs',
  'retryMaxMs',
  'connectTimeoutMs',
  'maxMessageBytes',
  'debug',
] as const

/** The options of `StationClient` that apply to a vendor's client. */
export type VendorOptions = Pick<StationOptions, (typeof OPTION_NAMES)[number]>

/** How long the members get to renew a subscription that a resumed session still has. */
const RENEWAL_MS = 5000
/** The close code for a server's refusal of a login. */
export const REFUSED = 4401

/** The vendor's client knows its server's address, so the group is named by one that is never opened. */
export function vendorClient<Push, Req, Vendor>(
  vendor: string,
  { name, create, options }: { name: string; create: () => Vendor; options?: VendorOptions },
  open: (client: Vendor, attempt: ConnectorAttempt) => ConnectorConnection,
): StationClient<Push, Req, unknown> {
  checkArgument('name', name, nonEmptyString)
  checkArgument('create', create, [callable[0], 'a function that makes the client, such as () => io(url)'])
  const valid = checkOptions(options, Object.fromEntries(OPTION_NAMES.map((option) => [option, anything])))
  const path = `/${encodeURIComponent(name)}`
  // With a bare path, a client on a server never connects.
  if (isRenderingOnServer()) return new StationClient(path)
  const transport = connector((attempt) => open(create(), attempt))
  return new StationClient(`wss://${vendor}.invalid${path}`, { ...valid, transport })
}

/**
 * The subscriptions that a server's session has. A session that is resumed still has those of tabs that have gone, so
 * any that no member renews is ended.
 */
export class SessionSubscriptions<T> {
  readonly #all = new Map<string, { subscription: T; isRenewed: boolean }>()
  readonly #keyOf: (subscription: T) => string

  constructor(keyOf: (subscription: T) => string) {
    this.#keyOf = keyOf
  }

  get list(): T[] {
    return [...this.#all.values()].map(({ subscription }) => subscription)
  }

  resume(held: T[], signal: AbortSignal, end: (subscription: T) => unknown): void {
    for (const subscription of held)
      this.#all.set(this.#keyOf(subscription), { subscription, isRenewed: false })
    runtime.after(RENEWAL_MS, signal, () => {
      for (const { subscription, isRenewed } of [...this.#all.values()]) if (!isRenewed) end(subscription)
    })
  }

  add(subscription: T): void {
    this.#all.set(this.#keyOf(subscription), { subscription, isRenewed: true })
  }

  delete(subscription: T): void {
    this.#all.delete(this.#keyOf(subscription))
  }
}
