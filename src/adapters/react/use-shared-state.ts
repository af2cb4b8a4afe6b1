import { useState } from 'react'
import { sharedState, type SharedState, type StateOptions, type Station, type Update } from '../../index.js'
import { callOut } from '../../features/call-out.js'
import { childOf } from '../../util/abort.js'
import { useFeature, useSteady, type MaybeStation } from './helpers.js'

/** What a component has for one name and one station. Its `set` can reach no other, whenever it is called. */
class Binding<State extends object> {
  /** Unset until there is one. */
  station?: Station
  readonly name: string
  readonly initial: State
  #state?: SharedState<State>
  /** A child's effect, or any in the first render, may write before there is a state to write to. */
  readonly #early: Update<State>[] = []

  constructor(name: string, initial: State) {
    this.name = name
    this.initial = initial
  }

  readonly set = (update: Update<State>): void => {
    if (this.#state) this.#state.set(update)
    else this.#early.push(update)
  }

  start(station: Station, options: StateOptions<State>, mounted: AbortSignal): SharedState<State> {
    const life = childOf()
    const state = (this.#state = sharedState(station, this.name, this.initial, {
      ...options,
      signal: life.signal,
    }))
    const stop = (): void => {
      if (this.#state === state) this.#state = undefined
      life.abort()
    }
    this.station = station
    // Later, since the component's other effects may write as they clean up.
    mounted.addEventListener('abort', () => queueMicrotask(stop))
    for (const update of this.#early.splice(0)) callOut(() => state.set(update))
    return state
  }
}

/** Like `useState`, for an object that is the same in every member. The third value says whether it has caught up. */
export function useSharedState<State extends object>(
  station: MaybeStation,
  name: string,
  initial: State,
  options?: Omit<StateOptions<NoInfer<State>>, 'signal'>,
): [state: State, set: (update: Update<State>) => void, isReady: boolean] {
  const steady = useSteady(options ?? {})
  const [binding, bind] = useState(() => new Binding(name, initial))
  if (binding.name !== name || (binding.station && binding.station !== station))
    bind(new Binding(name, initial))

  const shown = useFeature<[State, boolean]>(station, [binding, steady], (station, signal, show) => {
    const state = binding.start(station, steady, signal)
    let settled: Promise<void> | undefined
    const look = (): void => {
      const { ready } = state
      show([state.get(), ready === settled])
      if (ready !== settled) void ready.then(() => ((settled = ready), signal.aborted || look()))
    }
    ;(station as EventTarget).addEventListener('clientchange', look, { signal })
    state.subscribe(look)
  })
  return [shown?.[0] ?? binding.initial, binding.set, shown?.[1] ?? false]
}
