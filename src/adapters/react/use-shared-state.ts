import { useState } from 'react'
import {
  sharedState,
  type SharedState,
  type StateOptions,
  type Station,
  type Update,
  type Updater,
} from '../../index.js'
import { callListener } from '../../features/call-listener.js'
import { childOf } from '../../util/abort.js'
import { useFeature, useStableOptions, type MaybeStation } from './helpers.js'

export type StateActions<State> = Pick<SharedState<State>, 'update' | 'clear'>

/**
 * A component's handle on the state of one name and one station. A change of either makes a new handle, so a `set` that
 * is called late cannot write to another state.
 */
class StateHandle<State extends object> {
  /** This is undefined until the handle is started. */
  station?: Station
  readonly name: string
  readonly initial: State
  #state?: SharedState<State>
  #options?: StateOptions<State>
  /** A child's effect, or any effect of the first render, may call `set` before there is a state to write to. */
  readonly #pendingCalls: ((state: SharedState<State>) => void)[] = []

  constructor(name: string, initial: State) {
    this.name = name
    this.initial = initial
  }

  readonly set = (update: Update<State>): void => this.#whenStarted((state) => state.set(update))

  readonly actions: StateActions<State> = {
    update: (updater: Updater<State>) =>
      new Promise((resolve) => this.#act((state) => resolve(state.update(updater)))),
    clear: () => this.#act((state) => state.clear()),
  }

  start(station: Station, options: StateOptions<State>, effectSignal: AbortSignal): SharedState<State> {
    const lifetime = childOf()
    const state = sharedState(station, this.name, this.initial, { ...options, signal: lifetime.signal })
    this.#state = state
    const stop = (): void => {
      if (this.#state === state) this.#state = undefined
      lifetime.abort()
    }
    this.station = station
    this.#options = options
    // The state stops in a microtask, because the component's other effects may write as they clean up.
    effectSignal.addEventListener('abort', () => queueMicrotask(stop))
    for (const call of this.#pendingCalls.splice(0)) callListener(() => call(state))
    return state
  }

  /** An action often follows an await, as at a logout, and the component may be gone by then. It still takes effect. */
  #act(call: (state: SharedState<State>) => void): void {
    if (this.#state || !this.station) return this.#whenStarted(call)
    const lifetime = childOf()
    try {
      call(sharedState(this.station, this.name, this.initial, { ...this.#options, signal: lifetime.signal }))
    } finally {
      lifetime.abort()
    }
  }

  #whenStarted(call: (state: SharedState<State>) => void): void {
    if (this.#state) call(this.#state)
    else this.#pendingCalls.push(call)
  }
}

/**
 * Like `useState`, for an object that is the same in every member. The third value says whether it has caught up, and
 * the fourth has the state's `update` and `clear`.
 */
export function useSharedState<State extends object>(
  station: MaybeStation,
  name: string,
  initial: State,
  options?: Omit<StateOptions<NoInfer<State>>, 'signal'>,
): [state: State, set: (update: Update<State>) => void, isReady: boolean, actions: StateActions<State>] {
  const stableOptions = useStableOptions(options ?? {})
  const [handle, setHandle] = useState(() => new StateHandle(name, initial))
  if (handle.name !== name || (handle.station && handle.station !== station))
    setHandle(new StateHandle(name, initial))

  const current = useFeature<{ state: State; isReady: boolean }>(
    station,
    [handle, stableOptions],
    (station, signal, setValue) => {
      const shared = handle.start(station, stableOptions, signal)
      // `ready` is a new promise after each change of group, so the last one that resolved is kept for comparison.
      let resolvedReady: Promise<void> | undefined
      const refresh = (): void => {
        const { ready } = shared
        setValue({ state: shared.get(), isReady: ready === resolvedReady })
        if (ready === resolvedReady) return
        void ready.then(() => {
          resolvedReady = ready
          if (!signal.aborted) refresh()
        })
      }
      const target: EventTarget = station
      target.addEventListener('clientchange', refresh, { signal })
      shared.subscribe(refresh)
    },
  )
  return [current?.state ?? handle.initial, handle.set, current?.isReady ?? false, handle.actions]
}
