import type { PlainSession } from '../delivery/plain-session.js'
import { RecentRelays } from '../delivery/recent-relays.js'
import type { ReliableSession } from '../delivery/reliable-session.js'
import { RetainedCopy } from '../delivery/retained-copy.js'
import type { Settings } from '../options.js'
import type { Platform } from '../platform/platform.js'
import type { Batch } from '../protocol/messages.js'
import { valueOf, type Inbound } from '../wire/dialect.js'
import { isReserved, PUSH } from '../wire/frames.js'
import { takeRetained, type RetainedMessage } from '../wire/retained.js'
import type { Continuity } from './continuity.js'
import type { Dispatcher } from './dispatcher.js'
import { Listening } from './listening.js'
import type { Delivery } from './scheduler.js'

/** What a push's delivery has, so that the tab's next page can go on from it. */
export type PushDetails = Pick<Delivery, 'bytes' | 'cursorBefore' | 'sinceBefore'> & { resumed?: boolean }

export interface RetainedFeedDeps {
  readonly platform: Platform
  readonly settings: () => Settings
  readonly dispatcher: Dispatcher
  readonly session?: ReliableSession
  readonly plain?: PlainSession
  readonly continuity?: Continuity
}

interface Arrival extends RetainedMessage {
  frame: Inbound
  /** Set for a live message. */
  push?: PushDetails
}

/**
 * Raises the messages that the station retains, each once and in order. A member gets them in three ways, which overlap:
 * live, in the replay that each new socket starts with, and from the leader's snapshot if it joins later.
 *
 * A replayed message waits until the page listens. It also waits while the member is catching up on its stream, or it would
 * overtake the older pushes that the member has missed. A live message takes all that is older with it.
 */
export class RetainedFeed {
  readonly relays = new RecentRelays()
  readonly #member: RetainedFeedDeps
  readonly #copy = new RetainedCopy()
  /** Unset once replays need not wait for the page, and where there is no page. */
  #listening?: Listening
  #waiting: Arrival[] = []
  #needsSnapshot = true
  #hasHadSnapshot = false

  constructor(member: RetainedFeedDeps, lifetime: AbortSignal) {
    const { platform, dispatcher } = member
    this.#member = member
    if (platform.tab && dispatcher.hasStation) this.#listening = new Listening(platform.tab, platform)
    this.#listening?.wait(lifetime, () => {
      this.#listening = undefined
      this.settle()
    })
  }

  /** For the leader's snapshot. */
  get frames(): Inbound[] {
    return [...this.#copy.all, ...this.#waiting].map(({ frame }) => frame)
  }

  /** The retained messages that the page has been shown, oldest first. */
  get shown(): unknown[] {
    return this.#copy.all.flatMap(({ frame, isShown }) => (isShown && this.#decode(frame)?.message) || [])
  }

  lastShownId(topic: string): number | undefined {
    return this.#copy
      .of(topic)
      .filter(({ isShown }) => isShown)
      .at(-1)?.id
  }

  onListener(): void {
    this.#listening?.onListener()
  }

  onMissedPosts(): void {
    this.#needsSnapshot = true
  }

  /** After a logout or a refusal, a tab that opens must not be given the last user's messages. */
  forget(): void {
    this.#copy.forget()
    this.#waiting = []
  }

  /** Takes a retained message from the station's stream. */
  read(retained: RetainedMessage, frame: Inbound, push: PushDetails): void {
    const { id, replay } = retained.mark
    const arrival = { ...retained, frame, push: replay ? undefined : push }
    if (replay || this.#mustLiveWait) {
      this.#waiting.push(arrival)
      return
    }
    this.#release(id - 1)
    this.#raise(arrival)
  }

  /** Call it for any other push, which must not be followed by an older value of its topic. */
  beforePush(message: unknown): void {
    if (!this.#waiting.length || this.#mustLiveWait) return
    const { topic } = Object(message) as { topic?: unknown }
    if (this.#waiting.some((arrival) => arrival.message.topic === topic)) this.#releaseUpToCursor()
  }

  /** Call it before an update's frames are read. */
  readSnapshot({ members, retained = [] }: Batch): void {
    if (!members || !this.#needsSnapshot) return
    this.#needsSnapshot = false
    this.#hasHadSnapshot = true
    for (const frame of retained) {
      const found = this.#decode(frame)
      if (found) this.#waiting.push({ ...found, frame })
    }
  }

  /** Raises what need wait no longer. Call it after each update. */
  settle(): void {
    const isHeld = this.#needsSnapshot || this.#listening || this.#member.plain?.isAwaitingReplay
    if (!isHeld) this.#releaseUpToCursor()
  }

  get #mustLiveWait(): boolean {
    const { session, continuity } = this.#member
    // The snapshot has what came before. A reliable member that has had one gets that from its stream.
    const mayLackEarlier = this.#needsSnapshot && !(session && this.#hasHadSnapshot)
    const wouldBeUnheard = this.#listening?.hasListener === false && !continuity?.isHoldingPushes
    return mayLackEarlier || wouldBeUnheard
  }

  /** A reliable member gets what is beyond its cursor from its stream. */
  #releaseUpToCursor(): void {
    this.#release(this.#member.session?.position.cursor ?? Infinity)
  }

  #decode(frame: Inbound): RetainedMessage | undefined {
    try {
      const value = valueOf(frame, this.#member.settings())
      return takeRetained(isReserved(value) && value[0] === PUSH ? value[3] : value)
    } catch {
      // Any script of the origin can post a snapshot.
      return undefined
    }
  }

  #release(upToId: number): void {
    if (!this.#waiting.length) return
    const due = this.#waiting.filter(({ mark }) => mark.id <= upToId).sort((a, b) => a.mark.id - b.mark.id)
    this.#waiting = this.#waiting.filter(({ mark }) => mark.id > upToId)
    for (const arrival of due) this.#raise(arrival)
  }

  #raise(arrival: Arrival): void {
    const { dispatcher } = this.#member
    const { message, mark, frame, push } = arrival
    const { held, isNew, hadValue } = this.#copy.add(arrival, frame)
    const isClearing = message.data === null
    const hasBeenShown = !isNew || (mark.sent !== undefined && this.relays.take(mark.sent))
    if (hasBeenShown) held.isShown = !isClearing
    if (hasBeenShown || (isClearing && !push && !hadValue)) return
    const run = (): void => {
      dispatcher.emitMessage(message, 'station', {
        retained: !push,
        retainedId: mark.id,
        resumed: push?.resumed,
      })
      held.isShown = !isClearing
    }
    // A replay is no part of the stream, so it is not counted where the next page goes on.
    dispatcher.deliverFromStation(push ? { kind: 'push', run, ...push } : { kind: 'replay', run })
  }
}
