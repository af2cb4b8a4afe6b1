type Listener = EventListenerOrEventListenerObject

/**
 * Finds out whether an event would reach any listener, which an EventTarget does not reveal. Each real listener has a
 * stand-in on a private target. It is added with the same options, so `once`, `signal` and `capture` act on both alike.
 */
export class ListenerProbe {
  readonly #target = new EventTarget()
  readonly #standIns = new WeakMap<Listener, EventListener>()
  #wasReached = false

  add(listener: Listener, options?: AddEventListenerOptions | boolean): void {
    let standIn = this.#standIns.get(listener)
    if (!standIn) {
      standIn = () => {
        this.#wasReached = true
      }
      this.#standIns.set(listener, standIn)
    }
    this.#target.addEventListener('probe', standIn, options)
  }

  remove(listener: Listener, options?: EventListenerOptions | boolean): void {
    this.#target.removeEventListener('probe', this.#standIns.get(listener) ?? null, options)
  }

  /**
   * Returns whether there is a listener. If so, the caller must dispatch the real event, because the probe has used
   * up the stand-ins of the `once` listeners.
   */
  probe(): boolean {
    this.#wasReached = false
    this.#target.dispatchEvent(new CustomEvent('probe'))
    return this.#wasReached
  }
}
