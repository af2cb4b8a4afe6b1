// The React entry: a hook for the engine, and one for each feature.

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
import { useFeature, useLatest, useStableOptions, type MaybeStation } from './react/helpers.js'

export { useRequest, useSubscription, type RequestState } from './react/server-hooks.js'
export { useSharedState, type StateActions } from './react/use-shared-state.js'
export type { MaybeStation }

/** An engine that lasts while the component is mounted. It is undefined in the first render, and on a server. */
export function useStation<T = unknown, Req = T, Res = T>(
  url?: string | URL | null,
  options?: StationOptions,
): StationClient<T, Req, Res> | undefined {
  const address = url?.toString()
  const stableOptions = useStableOptions(options ?? {})
  const [created, setCreated] = useState<{
    client: StationClient<T, Req, Res>
    address?: string
    options: object
  }>()
  useEffect(() => {
    const client = new StationClient<T, Req, Res>(address, stableOptions)
    setCreated({ client, address, options: stableOptions })
    return () => {
      // A component that React has only hidden keeps its state, and must not find a closed engine there on its return.
      setCreated(undefined)
      // The engine closes in a microtask, so that the children's clean-up can still use it, and so that the next
      // engine can take over its queue.
      queueMicrotask(() => client.close())
    }
  }, [address, stableOptions])
  // Until the effect has run for a new address or new options, the engine in the state is the old one.
  return created?.address === address && created?.options === stableOptions ? created.client : undefined
}

/** Calls the latest `listener` with each message. */
export function useMessages<T = unknown>(
  station: MaybeStation,
  listener: (message: T, event: StationMessageEvent<T>) => void,
): void {
  const latest = useLatest(listener)
  useFeature(station, [], (target: EventTarget, signal) => {
    const onMessage = (event: StationMessageEvent<T>): void => latest.current(event.detail, event)
    target.addEventListener('message', onMessage as EventListener, { signal })
  })
}

/** With no station yet, the status is `connecting`. */
export function useStatus(station: MaybeStation): { status: Status; online: boolean; leader: boolean } {
  const subscribe = useCallback(
    (onChange: () => void) => {
      const subscription = childOf()
      const target: EventTarget | null | undefined = station
      for (const type of ['statuschange', 'leaderchange'])
        target?.addEventListener(type, onChange, { signal: subscription.signal })
      return () => subscription.abort()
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

/** The data of a topic's latest message, including those that this member publishes. */
export function useTopic<Data = unknown>(station: MaybeStation, topic: string): Data | undefined {
  return useFeature<Data | undefined>(station, [topic], (station, signal, setValue) => {
    topics(station, { signal, history: 1 }).subscribe(topic, (data) => setValue(data as Data), { self: true })
    const target: EventTarget = station
    target.addEventListener('clientchange', () => setValue(undefined), { signal })
  })
}

const NO_PEERS: readonly Peer<never>[] = []

/** The other members that run presence. `profile` is what they see of this one. */
export function usePeers<Meta = unknown>(
  station: MaybeStation,
  profile?: Omit<PresenceOptions<Meta>, 'signal'>,
): readonly Peer<Meta>[] {
  const stableProfile = useStableOptions(profile ?? {})
  const latest = useLatest(stableProfile)
  const presenceRef = useRef<Presence<Meta>>(undefined)
  const peers = useFeature<readonly Peer<Meta>[]>(station, [], (station, signal, setValue) => {
    const here = presence(station, { ...latest.current, signal })
    presenceRef.current = here
    for (const type of ['join', 'leave', 'change']) here.addEventListener(type, () => setValue(here.peers))
  })
  useEffect(() => presenceRef.current?.update(stableProfile), [stableProfile])
  return peers ?? NO_PEERS
}
