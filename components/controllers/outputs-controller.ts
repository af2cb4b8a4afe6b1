import type { ReactiveController, ReactiveElement } from 'lit'
import type { StationClient } from '../../src/client.js'
import { changeEmitter, pendingEmitter } from '../../src/events.js'

export const OUTPUTS = ['leader', 'online', 'status'] as const

export type ClientState = Pick<StationClient, (typeof OUTPUTS)[number] | 'pending'>

export const DETACHED: ClientState = { leader: false, online: false, status: 'closed', pending: 0 }

/**
 * Shows an engine's state on its element: as attributes, custom states, the visible slot and events. It does that at
 * once rather than in Lit's next update, so that a listener never finds the attributes behind the properties.
 */
export class OutputsController implements ReactiveController {
  readonly #host: ReactiveElement
  readonly #state: () => ClientState
  readonly #customStates: CustomStateSet | undefined
  readonly #emitStateChanges: () => void
  readonly #emitPendingChange: () => void
  readonly #redraw: () => void
  #statusSlot?: HTMLSlotElement

  constructor(host: ReactiveElement, state: () => ClientState, redraw: () => void) {
    this.#redraw = redraw
    this.#host = host
    this.#state = state
    this.#customStates = host.attachInternals?.().states
    this.#emitStateChanges = changeEmitter(host, DETACHED, state)
    this.#emitPendingChange = pendingEmitter(host, () => state().pending)
    host.addController(this)
  }

  hostConnected(): void {
    this.reflect()
  }

  /** The slot is named after the status, so that it shows the children that are meant for that status. */
  createStatusSlot(): HTMLSlotElement {
    this.#statusSlot = document.createElement('slot')
    this.reflect()
    return this.#statusSlot
  }

  stateChanged(): void {
    this.reflect()
    this.#redraw()
    this.#emitStateChanges()
    this.pendingChanged()
  }

  /** This draws nothing. A subclass that relays in `updated()` would otherwise update for ever. */
  pendingChanged(): void {
    this.#emitPendingChange()
  }

  reflect(): void {
    const host = this.#host
    const state = this.#state()
    if (this.#statusSlot) this.#statusSlot.name = state.status
    for (const name of OUTPUTS) {
      const value = state[name] === true ? '' : state[name]
      if (value === false) host.removeAttribute(name)
      else if (value !== host.getAttribute(name)) host.setAttribute(name, value)
    }
    try {
      this.#customStates?.clear()
      this.#customStates?.add(state.status)
      if (state.leader) this.#customStates?.add('leader')
    } catch {
      // Chromium before version 125 takes only names that start with two dashes.
    }
  }
}
