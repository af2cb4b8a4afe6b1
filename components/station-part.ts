import { LitElement, type PropertyDeclarations } from 'lit'
import { StationError } from '../src/errors.js'
import { errorReporter } from '../src/events.js'
import { followGroup } from '../src/features/follow-group.js'
import type { Engine } from '../src/features/follow.js'
import { AbortScopes } from '../src/util/abort.js'
import { runtime } from '../src/util/runtime.js'
import { toName } from './attributes.js'
import { awaitClient, findClient } from './find-client.js'
import type { StationClientElement } from './station-client-element.js'

/** How long a part waits for its client, once the page is parsed, before it says that there is none. */
const SEEK_MS = 1000

/** What the no-code elements share: each finds a `<station-client>`, and works while both are in the page. */
export abstract class StationPart extends LitElement {
  static override properties: PropertyDeclarations = { for: { converter: toName } }

  /** The `id` of its `<station-client>`. Without it, that is the nearest ancestor, or the page's only one. */
  declare for?: string

  /** @ignore */
  protected readonly report = errorReporter(this)
  readonly #stays = new AbortScopes()
  readonly #searches = new AbortScopes()
  readonly #last: { engine?: Engine } = {}
  #station?: StationClientElement
  #inputs?: string

  /** The `<station-client>` that it has found. */
  get station(): StationClientElement | undefined {
    return this.#station
  }

  /** @ignore */
  override connectedCallback(): void {
    super.connectedCallback()
    // Lit holds back properties that were set before the definition until its first update.
    this.performUpdate()
    this.#look()
    // Clients that are inserted with this element, but after it, have not joined yet.
    queueMicrotask(() => this.#look())
  }

  /** @ignore */
  override disconnectedCallback(): void {
    super.disconnectedCallback()
    // A move within the page is a removal that is undone before this runs.
    queueMicrotask(() => this.isConnected || this.#look())
  }

  /** @ignore */
  protected override updated(): void {
    this.#look()
  }

  /**
   * Does the element's work until `signal` aborts. What it throws is reported.
   * @ignore
   */
  protected abstract use(signal: AbortSignal, station: StationClientElement): void

  /**
   * The properties whose change has the work start again.
   * @ignore
   */
  protected inputs(): unknown[] {
    return []
  }

  /**
   * `followGroup`, across all the clients that this element has had.
   * @ignore
   */
  protected followGroup(signal: AbortSignal, attach: Parameters<typeof followGroup>[2]): void {
    if (this.#station) followGroup(this.#station, signal, attach, this.#last)
  }

  #look(): void {
    const search = this.#searches.next()
    const found = this.isConnected ? findClient(this, this.for) : undefined
    const look = (): void => this.#look()
    const isParsing = document.readyState === 'loading'
    // The first client that is parsed may not be the only one.
    if (found && isParsing) document.addEventListener('DOMContentLoaded', look, { signal: search })
    if (found instanceof StationError) {
      awaitClient(this, search, look)
      if (!isParsing) runtime.after(SEEK_MS, search, () => this.report(found))
      return this.#take()
    }
    found?.addEventListener('clientchange', () => found.isConnected || look(), { signal: search })
    this.#take(found)
  }

  #take(station?: StationClientElement): void {
    const inputs = JSON.stringify(this.inputs())
    if (station === this.#station && inputs === this.#inputs) return
    this.#station = station
    this.#inputs = inputs
    const stay = this.#stays.next()
    try {
      if (station) this.use(stay, station)
    } catch (error) {
      // Scripts below the tag have had no chance to listen.
      runtime.after(0, this.#stays.next(), () => this.report(error as StationError))
    }
  }
}
