import type { ExtensionPort } from '../../client.js'
import type { StationMessageEvent } from '../../events.js'
import { setRecent } from '../../util/lru.js'
import { fieldsOf } from '../checks.js'
import type { Engine } from '../follow.js'
import { dataOf, matches, topicOf } from './pattern.js'
import {
  acceptOrder,
  isAfter,
  isUnexpired,
  KEPT_TOPICS,
  nextOrder,
  readStamp,
  readTag,
  TOPICS,
  type Publication,
  type TopicsNote,
} from './publication.js'

/**
 * Where a publication came from: live from another member or the station, live from this member, or replayed from a
 * retained value.
 */
export type Origin = 'other' | 'self' | 'retained'

/** Each call of `topics` adds one of these to its engine's store. */
export interface StoreListener {
  onPublication(publication: Publication, origin: Origin): void
  /** The topics that match `pattern` were cleared of every publication up to `order`. */
  onClear(pattern: string, order: number): void
}

/** Keeps an engine's retained values in step with the other members', and passes each publication to its listeners. */
export class RetainedStore {
  /** The last retained publication of each topic. */
  readonly retained = new Map<string, Publication>()
  readonly #port: ExtensionPort
  readonly #listeners = new Set<StoreListener>()
  /** The order of each pattern's last `clear`, so that a member which missed it cannot bring the values back. */
  readonly #tombstones = new Map<string, number>()

  constructor(engine: Engine, signal: AbortSignal) {
    const onMessage = ({ detail, from, tag, retained }: StationMessageEvent): void => {
      const topic = topicOf(detail)
      if (topic === undefined) return
      const publication = { ...readTag(tag), topic, data: dataOf(detail), from }
      if (retained) this.#emit(publication, 'retained')
      else this.receive(publication, 'other')
    }
    engine.addEventListener('message', onMessage, { signal })
    this.#port = engine.extend(TOPICS, {
      signal,
      heard: (note, from) => this.#onNote(fieldsOf<TopicsNote>(note), from),
      rejoined: () => {
        this.#sendAll()
        this.#port.post({ ask: true })
      },
    })
    this.#port.post({ ask: true })
  }

  /** What a new subscriber starts with: the group's retained values, and the station's for all other topics. */
  get replay(): Publication[] {
    const ofStation = (this.#port.retained?.() ?? []) as Pick<Publication, 'topic' | 'data'>[]
    const stamped = ofStation
      .filter(({ topic }) => !this.retained.has(topic))
      .map((message) => ({
        ...readStamp(undefined),
        topic: message.topic,
        data: dataOf(message),
        from: 'station',
      }))
    return [...stamped, ...this.retained.values()]
  }

  /** Adds a listener until `signal` aborts, and gives it the retained values at once. */
  addListener(listener: StoreListener, signal: AbortSignal): void {
    this.#listeners.add(listener)
    signal.addEventListener('abort', () => this.#listeners.delete(listener))
    for (const publication of this.replay) listener.onPublication(publication, 'retained')
  }

  /** Retains a publication if it asks for that and is the newest. The listeners get it unless it is a stale replay. */
  receive(publication: Publication, origin: Origin): void {
    const { topic, retain } = publication
    const shouldRetain =
      retain && isAfter(publication, this.retained.get(topic)) && !this.#wasCleared(publication)
    // An expired publication is stored too, because it still replaces the value before it.
    if (shouldRetain) setRecent(this.retained, topic, publication, KEPT_TOPICS)
    if (shouldRetain || origin !== 'retained') this.#emit(publication, origin)
  }

  /** Makes every member forget the topics that match. */
  clear(pattern: string): void {
    const order = nextOrder()
    this.#port.post({ cleared: [pattern, order] })
    this.#applyClear(pattern, order)
  }

  #emit(publication: Publication, origin: Origin): void {
    for (const listener of [...this.#listeners]) listener.onPublication(publication, origin)
  }

  #wasCleared({ topic, order }: Publication): boolean {
    return [...this.#tombstones].some(
      ([pattern, clearedUpTo]) => clearedUpTo >= order && matches(pattern, topic),
    )
  }

  #applyClear(pattern: string, order: number): void {
    if (order <= (this.#tombstones.get(pattern) ?? 0)) return
    setRecent(this.#tombstones, pattern, order, KEPT_TOPICS)
    for (const [topic, publication] of this.retained)
      if (publication.order <= order && matches(pattern, topic)) this.retained.delete(topic)
    for (const listener of this.#listeners) listener.onClear(pattern, order)
  }

  #onNote({ ask, kept, cleared }: Partial<TopicsNote>, from: string): void {
    // Every member answers, because any single one may hang, or be too new to have the values.
    if (ask) this.#sendAll(from)
    if (typeof cleared?.[0] === 'string' && acceptOrder(cleared[1])) this.#applyClear(...cleared)
    if (kept && topicOf(kept) !== undefined && typeof kept.from === 'string')
      this.receive({ ...readStamp(kept), topic: kept.topic, data: kept.data, from: kept.from }, 'retained')
  }

  /** Sends every tombstone and retained value to one member, or to all. An expired value goes without its data. */
  #sendAll(to?: string): void {
    for (const cleared of this.#tombstones) this.#port.post({ cleared, again: true }, to)
    for (const kept of this.retained.values())
      this.#port.post({ kept: isUnexpired(kept) ? kept : { ...kept, data: undefined } }, to)
  }
}
