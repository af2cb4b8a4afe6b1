import { LitElement } from 'lit'
import { ViewController } from './controllers/view-controller.js'
import { hintAtMisspellings } from './hints.js'

/** The type of an `on…` property. */
export type EventHandler<Of extends Event> = ((event: Of) => void) | null

/** What all the elements share. */
export abstract class StationElement extends LitElement {
  /** The tag that `define()` uses by default. */
  static readonly defaultTag: string

  readonly #view = new ViewController(this)
  readonly #handlers = new Map<string, (event: Event) => void>()
  readonly #callHandler = (event: Event): void => this.#handlers.get(event.type)?.call(this, event)

  /**
   * Registers this element, or a subclass of it, under `tag`. Returns the class that was registered. Throws if the tag
   * belongs to another element.
   *
   * @example
   * class LiveFeed extends StationClientElement {}
   * LiveFeed.define('live-feed')
   */
  static define<Class extends CustomElementConstructor>(
    this: Class,
    tag?: string,
    registry?: CustomElementRegistry,
  ): Class
  static define(
    this: CustomElementConstructor & { defaultTag: string },
    tag = this.defaultTag,
    registry = customElements,
  ): CustomElementConstructor {
    const registered = registry.get(tag)
    if (registered && (registered === this || Object.getPrototypeOf(registered) === this)) return registered
    try {
      registry.define(tag, this)
    } catch {
      // A registry takes each class once, so a second tag gets a subclass. Any other error is thrown again here.
      registry.define(tag, class extends this {})
    }
    return registry.get(tag) as CustomElementConstructor
  }

  /** @ignore */
  override connectedCallback(): void {
    super.connectedCallback()
    // Lit holds back the properties that were set before the element was defined, until its first update.
    this.performUpdate()
    hintAtMisspellings(this, (this.constructor as typeof LitElement).observedAttributes)
  }

  /** @ignore */
  protected override createRenderRoot(): HTMLElement | DocumentFragment {
    const root = super.createRenderRoot()
    this.#view.mount(root, this.createOwnNodes())
    return root
  }

  /** Draws the element's own slots and parts. A subclass can put `super.render()` in its template. */
  protected override render(): unknown {
    return this.#view.nodes
  }

  /**
   * Returns what `render()` draws. It is called once.
   * @ignore
   */
  protected createOwnNodes(): Node[] {
    return []
  }

  /**
   * Has a subclass's `render()` run again, after a change of state. The element's own nodes are changed in place.
   * @ignore
   */
  protected redrawSubclass(): void {
    if (this.render !== StationElement.prototype.render) this.requestUpdate()
  }

  /** @ignore */
  protected getHandler<Of extends Event>(type: string): EventHandler<Of> {
    return this.#handlers.get(type) ?? null
  }

  /**
   * As with a built-in `on…` property, a handler keeps its place among the listeners when it is replaced.
   * @ignore
   */
  protected setHandler<Of extends Event>(type: string, handler: EventHandler<Of>): void {
    if (typeof handler === 'function') {
      this.#handlers.set(type, handler as (event: Event) => void)
      this.addEventListener(type, this.#callHandler)
    } else {
      this.#handlers.delete(type)
      this.removeEventListener(type, this.#callHandler)
    }
  }
}

// An element's status can only be known once an update has applied its properties, so a second update must follow.
StationElement.disableWarning?.('change-in-update')
