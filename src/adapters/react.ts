import { useCallback, useEffect, useRef, useState, useSyncExternalStore } from 'react'
import {
  presence,
  StationClient,
  topics,
  type Peer,
  type Presence,
  type PresenceOptions,
  type StationOptions,
} from '../index.js'
import './react/tags.js'
import type { StationMessageEvent, Status } from '../events.js'
import { engineOf } from '../features/follow.js'
import { childOf } from '../util/abort.js'
import { useFeature, useLatest, useSteady, type MaybeStation } from './react/helpers.js'

export { useSharedState } from './react/use-shared-state.js'
export type { MaybeStation }

/** An engine that lasts while the component is mounted. It is undefined in the first render, and on a server. */
export function useStation<T = unknown>(
  url?: string | URL | null,
  options?: StationOptions,
): StationClient<T> | undefined {
  const address = url?.toString()
  const steady = useSteady(options ?? {})
  const [made, setMade] = useState<{ client: StationClient<T>; address?: string; steady: object }>()
  useEffect(() => {
    const client = new StationClient<T>(address, steady)
    setMade({ client, address, steady })
    return () => {
      // A component that was only hidden must not come back to a closed one.
      setMade(undefined)
      // Later, so that the children's own clean-up can still use it, and its successor takes over its queue.
      queueMicrotask(() => client.close())
    }
  }, [address, steady])
  return made?.address === address && made?.steady === steady ? made.client : undefined
}

/** Calls the latest `listener` with each message. */
export function useMessages<T = unknown>(
  station: MaybeStation,
  listener: (message: T, event: StationMessageEvent<T>) => void,
): void {
  const latest = useLatest(listener)
  useFeature(station, [], (target: EventTarget, signal) => {
    const heard = (event: StationMessageEvent<T>): void => latest.current(event.detail, event)
    target.addEventListener('message', heard as EventListener, { signal })
  })
}

/** With no station yet, the status is `connecting`. */
export function useStatus(station: MaybeStation): { status: Status; online: boolean; leader: boolean } {
  const subscribe = useCallback(
    (changed: () => void) => {
      const life = childOf()
      const target: EventTarget | null | undefined = station
      for (const type of ['statuschange', 'leaderchange'])
        target?.addEventListener(type, changed, { signal: life.signal })
      return () => life.abort()
    },
    [station],
  )
  const engine = (): ReturnType<typeof engineOf> => (station ? engineOf(station) : undefined)
  const status = useSyncExternalStore<Status>(
    subscribe,
    () => engine()?.status ?? 'connecting',
    () => 'connecting',
  )
  const leader = useSyncExternalStore(
    subscribe,
    () => !!engine()?.leader,
    () => false,
  )
  return { status, online: status === 'online', leader }
}

/** The data of a topic's latest message, this member's own too. */
export function useTopic<Data = unknown>(station: MaybeStation, topic: string): Data | undefined {
  return useFeature<Data | undefined>(station, [topic], (station, signal, show) => {
    topics(station, { signal, history: 1 }).subscribe(topic, (data) => show(data as Data), { self: true })
    ;(station as EventTarget).addEventListener('clientchange', () => show(undefined), { signal })
  })
}

const NOBODY: readonly Peer<never>[] = []

/** The other members that run presence. `own` is what they see of this one. */
export function usePeers<Meta = unknown>(
  station: MaybeStation,
  own?: Omit<PresenceOptions<Meta>, 'signal'>,
): readonly Peer<Meta>[] {
  const steady = useSteady(own ?? {})
  const latest = useLatest(steady)
  const running = useRef<Presence<Meta>>(undefined)
  const peers = useFeature<readonly Peer<Meta>[]>(station, [], (station, signal, show) => {
    const here = (running.current = presence(station, { ...latest.current, signal }))
    for (const type of ['join', 'leave', 'change']) here.addEventListener(type, () => show(here.peers))
  })
  useEffect(() => running.current?.update(steady), [steady])
  return peers ?? NOBODY
}
