type Listener = EventListenerOrEventListenerObject

/**
 * Tells whether an event would reach a listener, which an EventTarget keeps to itself. Each listener has a stand-in
 * on a second target, so that `once`, `signal` and `capture` act on both alike.
 */
export class Audience {
  readonly #target = new EventTarget()
  readonly #standIns = new WeakMap<Listener, EventListener>()
  #isThere = false

  add(listener: Listener, options?: AddEventListenerOptions | boolean): void {
    const standIn = this.#standIns.get(listener) ?? (() => (this.#isThere = true))
    this.#standIns.set(listener, standIn)
    this.#target.addEventListener('call', standIn, options)
  }

  remove(listener: Listener, options?: EventListenerOptions | boolean): void {
    this.#target.removeEventListener('call', this.#standIns.get(listener) ?? null, options)
  }

  /** A yes uses up those that listen `once`, so the event itself must follow. */
  call(): boolean {
    this.#isThere = false
    this.#target.dispatchEvent(new Event('call'))
    return this.#isThere
  }
}
