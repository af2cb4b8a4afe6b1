import type { LitElement, ReactiveController } from 'lit'

/**
 * Holds the nodes that an element's own `render()` returns.
 *
 * They are DOM nodes rather than an `html` template. lit-html parses a template through `innerHTML`, which needs its
 * Trusted Types policy, and the scripts must work on a page that does not allow that policy. Subclasses may use `html`.
 *
 * A subclass places these nodes by putting `super.render()` in its template. If it does not, they stay in front of
 * whatever it draws, so that the element's slots and status keep working.
 */
export class ViewController implements ReactiveController {
  /** Empty until the element has a shadow root. On a server it never has one. */
  nodes: Node[] = []
  readonly #host: LitElement
  #shownBeforeUpdate: Node[] = []

  constructor(host: LitElement) {
    this.#host = host
    host.addController(this)
  }

  mount(root: ParentNode, nodes: Node[]): void {
    this.nodes = nodes
    root.append(...nodes)
  }

  hostUpdate(): void {
    this.#shownBeforeUpdate = this.nodes.filter((node) => this.#host.renderRoot.contains(node))
  }

  /** Puts back the nodes that Lit has removed, as it does when a subclass changes to a template without them. */
  hostUpdated(): void {
    const root = this.#host.renderRoot
    root.prepend(...this.#shownBeforeUpdate.filter((node) => !root.contains(node)))
  }
}
