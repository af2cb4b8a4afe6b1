import type { PropertyDeclarations, PropertyValues } from 'lit'
import type { StationError } from '../src/errors.js'
import { errorReporter } from '../src/events.js'
import { followGroup } from '../src/features/follow-group.js'
import type { Engine } from '../src/features/follow.js'
import { AbortScopes } from '../src/util/abort.js'
import { toJson } from '../src/util/json.js'
import { runtime } from '../src/util/runtime.js'
import { toName } from './attributes.js'
import { ClientFinder } from './controllers/client-finder.js'
import type { StationClientElement } from './station-client-element.js'
import { StationElement } from './station-element.js'

/** What the no-code elements share: each finds a `<station-client>`, and works while both are in the page. */
export abstract class StationPart extends StationElement {
  static override properties: PropertyDeclarations = { for: { converter: toName } }

  /** The `id` of its `<station-client>`. Without it, that is the nearest ancestor, or the page's only one. */
  declare for?: string

  /** @ignore */
  protected readonly report = errorReporter(this)
  readonly #finder = new ClientFinder(this, {
    id: () => this.for,
    isReady: () => this.hasUpdated,
    onSearched: (station) => this.#restartIfChanged(station),
    report: this.report,
  })
  /** Each scope is one call of `use`. */
  readonly #runs = new AbortScopes()
  readonly #last: { engine?: Engine } = {}
  #station?: StationClientElement
  #inputs?: string

  constructor() {
    super()
    this.addController(this.#finder)
  }

  /** The `<station-client>` that it has found. */
  get station(): StationClientElement | undefined {
    return this.#station
  }

  /** @ignore */
  override connectedCallback(): void {
    super.connectedCallback()
    this.#finder.search()
  }

  /** @ignore */
  // eslint-disable-next-line @typescript-eslint/no-unused-vars -- A subclass may pass this to `super.updated()`.
  protected override updated(_changed?: PropertyValues): void {
    this.#finder.search()
  }

  /**
   * Does the element's work until `signal` aborts. What it throws is reported.
   * @ignore
   */
  protected abstract use(signal: AbortSignal, station: StationClientElement): void

  /**
   * The properties whose change makes the work start again.
   * @ignore
   */
  protected inputs(): unknown[] {
    return []
  }

  /**
   * As the function `followGroup`, but it remembers the last engine across all the clients that this element has had.
   * @ignore
   */
  protected followGroup(signal: AbortSignal, attach: Parameters<typeof followGroup>[2]): void {
    if (this.#station) followGroup(this.#station, signal, attach, this.#last)
  }

  #restartIfChanged(station: StationClientElement | undefined): void {
    const inputs = toJson(this.inputs())
    if (station === this.#station && inputs === this.#inputs) return
    this.#station = station
    this.#inputs = inputs
    const signal = this.#runs.next()
    try {
      if (station) this.use(signal, station)
    } catch (error) {
      // The report waits for a task, because scripts below the tag have had no chance to listen.
      runtime.after(0, this.#runs.next(), () => this.report(error as StationError))
    }
  }
}
