import { css, type PropertyDeclarations } from 'lit'
import { errorOf } from '../../src/errors.js'
import { StateView } from '../../src/features/state/shared-state.js'
import { toFlag, toName } from '../attributes.js'
import { createElement } from '../dom.js'
import type { StationClientElement } from '../station-client-element.js'
import { StationPart } from '../station-part.js'
import { FieldSync } from './field-sync.js'
import { addSyncedArea } from './synced-areas.js'

/**
 * Keeps the named form fields inside it the same in every tab. It never shares passwords, files, card numbers,
 * one-time codes or hidden fields.
 *
 * @example
 * <station-sync name="contact"><input name="city" aria-label="City"></station-sync>
 *
 * @tagname station-sync
 * @slot - The fields, at any depth.
 * @fires {StationErrorEvent} error - The element has no client or no name. Cancel the event to keep it out of the console.
 */
export class StationSyncElement extends StationPart {
  static override readonly defaultTag: string = 'station-sync'

  /** @internal */
  static override styles = css`
    :host(:not([hidden])) {
      display: contents;
    }
  `

  static override properties: PropertyDeclarations = {
    name: { converter: toName },
    persist: { converter: toFlag },
    raiseChange: { attribute: 'raise-change', converter: toFlag },
  }

  /** Required. Elements of one name share their fields. */
  declare name?: string
  /** Keeps the values in `localStorage`, so that they outlive the last tab. */
  declare persist?: boolean
  /** Raises `change` as well as `input` on a field that another tab has changed. */
  declare raiseChange?: boolean

  /** Identifies the shared state. It is replaced by a new object whenever the name or the group changes. */
  #stateToken: { name?: string } = {}

  /** @ignore */
  protected override createOwnNodes(): Node[] {
    return [createElement('slot')]
  }

  /** @ignore */
  protected override inputs(): unknown[] {
    return [this.name, !!this.persist]
  }

  /** @ignore */
  protected override use(signal: AbortSignal, station: StationClientElement): void {
    if (!this.name)
      throw errorOf('bad-option', 'missing', '<station-sync> needs a name, such as name="contact".')
    const { name } = this
    if (name !== this.#stateToken.name) this.#stateToken = { name }
    this.followGroup(signal, (_engine, _groupSignal, hasGroupChanged) => {
      if (hasGroupChanged) this.#stateToken = { name }
    })
    const persist = !!this.persist
    const open = (lifetime: AbortSignal): StateView =>
      new StateView(station, name, {}, { persist, signal: lifetime })
    const view = open(signal)
    new FieldSync({
      root: this,
      signal,
      stateToken: () => this.#stateToken,
      view,
      // `change` is off by default. A page that submits on `change` would reload with its defaults, be filled in, and
      // submit again, for ever.
      eventTypes: () => (this.raiseChange ? ['input', 'change'] : ['input']),
      report: this.report,
    })
    addSyncedArea({ root: this, view, reopen: open })
  }
}

declare global {
  interface HTMLElementTagNameMap {
    'station-sync': StationSyncElement
  }
}
