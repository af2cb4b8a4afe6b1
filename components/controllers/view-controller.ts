import type { LitElement, ReactiveController } from 'lit'

/**
 * Holds the nodes that an element's own `render()` returns.
 *
 * They are DOM nodes rather than an `html` template. lit-html parses a template through `innerHTML`, which needs its
 * Trusted Types policy, and the scripts must work on a page that does not allow that policy. Subclasses may use `html`.
 *
 * A subclass places these nodes by putting `super.render()` in its template. If it does not, they go in front of
 * whatever it draws, so that the element's slots and status keep working.
 */
export class ViewController implements ReactiveController {
  readonly nodes: Node[]
  readonly #host: LitElement

  constructor(host: LitElement, ...nodes: Node[]) {
    this.nodes = nodes
    this.#host = host
    host.addController(this)
  }

  hostUpdated(): void {
    const root = this.#host.renderRoot
    root.prepend(...this.nodes.filter((node) => !root.contains(node)))
  }
}
