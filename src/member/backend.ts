import type { Mechanism } from '../group/group.js'
import type { RelayOptions, Settings, SubscribeOptions, WaitOptions } from '../options.js'
import type { Note, SubscriptionFrames } from '../protocol/messages.js'

/** A message that has passed the client's checks. */
export interface Outgoing {
  /** What the caller gave, for the `data` of an error. */
  original: unknown
  /** Its value at the time of the call. */
  copy: unknown
  /** Set if the copy has bytes in common with the original, and so must be posted during the call. */
  sharesBytes?: boolean
}

/** `serverOnly` is set by `send`. */
export type SendOptions = RelayOptions & { serverOnly?: boolean }

/** A subscription that has passed the client's checks. `frames` are its message and its `unsubscribe` option, encoded. */
export interface Subscription {
  message: unknown
  key: string
  frames: SubscriptionFrames
}

/**
 * What a `StationClient` calls, once it has checked the caller's arguments. `Member` carries the calls out in a group of
 * tabs, and `RemoteBackend` passes them to another window.
 */
export interface Backend {
  readonly isLeader: boolean
  readonly leaderId: string | undefined
  /** The ids of the other members. */
  readonly others: string[]
  readonly pending: number
  readonly mechanism: Mechanism
  readonly protocol?: string
  readonly retained?: { readonly shown: unknown[]; lastShownId(topic: string): number | undefined }

  relay(message: Outgoing, options: SendOptions): void
  transact(message: Outgoing, signal: AbortSignal | undefined): Promise<unknown> | false
  subscribe(subscription: Subscription, options: SubscribeOptions): () => void
  /** Has the leader send a subscription again, if its socket has had it. */
  resend(key: string): void
  /** `original` is the note as the extension gave it. */
  postNote(note: Note, original: unknown): void
  /** Calls `callback` behind the notes that are on their way, unless the member leaves first. */
  catchUp(callback: () => void): void
  flush(options: WaitOptions | undefined): Promise<void>
  /** A caller has begun to wait for the group to be online. */
  probeLeader(): void
  clear(): Promise<void>
  reconnect(): void
  disconnect(): void
  resign(): void
  /** Acts on settings that differ from `before`. */
  reconfigure(before: Settings): void
  /** The page has added a listener for pushes or gaps. */
  onListener(): void
  /** Returns how many unsent messages had no other member to be left with. `removed` is for an element that has left its page. */
  close(ending: 'closed' | 'removed'): number
}
