import type { Report, StationError } from './errors.js'

/**
 * - `local`: there is no station.
 * - `connecting`: the first attempt, or a hand-over.
 * - `online`: the group's socket is open.
 * - `offline`: an attempt failed or the socket was lost; retries go on.
 * - `closed`: this member has left for good.
 */
export type Status = 'local' | 'connecting' | 'online' | 'offline' | 'closed'

export interface StationMessageEvent<T = unknown> extends CustomEvent<T> {
  /** The sending member's `id`, or `'station'`. */
  readonly from: string
  /** What the sender gave as the `tag` of its relay. */
  readonly tag?: string
}

export interface StationEventMap<T = unknown> {
  message: StationMessageEvent<T>
  statuschange: CustomEvent<Status>
  leaderchange: CustomEvent<boolean>
  pendingchange: CustomEvent<number>
  gap: CustomEvent<null>
  error: CustomEvent<StationError>
}

/** The type of `addEventListener` and `removeEventListener` on a target that raises the events in `Events`. */
export interface ListenerMethod<Events, Options> {
  <K extends keyof Events>(type: K, listener: (event: Events[K]) => void, options?: boolean | Options): void
  (type: string, listener: EventListenerOrEventListenerObject | null, options?: boolean | Options): void
}

/**
 * Holds an engine's element, for as long as nobody else can be listening to the engine. An event is most of the cost of a
 * delivery, so the engine then raises each `message` on the element alone.
 */
export const OWNER = Symbol()

/** Raises an event that does not bubble. Returns false if a listener cancelled it. */
export function emit(
  target: EventTarget,
  type: string,
  detail: unknown,
  from?: string,
  tag?: string,
): boolean {
  const event: CustomEvent & { from?: string; tag?: string } = new CustomEvent(type, {
    detail,
    cancelable: type === 'error',
  })
  if (from) {
    event.from = from
    event.tag = tag
  }
  return target.dispatchEvent(event)
}

/** Makes a function that raises `error` on `target`, and logs each cause once unless the event is cancelled. */
export function errorReporter(target: EventTarget): Report {
  const logged = new Set<string>()
  return (error) => {
    if (!emit(target, 'error', error) || logged.has(error.message)) return
    logged.add(error.message)
    console.error(error)
  }
}

/** Makes a function that raises `statuschange` and `leaderchange` if the state differs from what it last told. */
export function changeEmitter(
  target: EventTarget,
  state: () => { status: Status; leader: boolean },
): () => void {
  let { status, leader } = state()
  // The state is read afresh for each event, since a listener may change it.
  return () => {
    if (status !== (status = state().status)) emit(target, 'statuschange', status)
    if (leader !== (leader = state().leader)) emit(target, 'leaderchange', leader)
  }
}

/** Makes a function that raises `pendingchange` if the count differs from what it last told. A burst raises one. */
export function pendingEmitter(target: EventTarget, count: () => number, life?: AbortSignal): () => void {
  let told = 0
  let isDue = false
  return () => {
    if (isDue || told === count()) return
    isDue = true
    queueMicrotask(() => {
      isDue = false
      if (!life?.aborted && told !== (told = count())) emit(target, 'pendingchange', told)
    })
  }
}
