import type { ExtensionPort } from '../../client.js'
import type { StationMessageEvent } from '../../events.js'
import { setRecent } from '../../util/lru.js'
import { fieldsOf } from '../checks.js'
import type { Engine } from '../follow.js'
import { matches, topicOf } from './pattern.js'
import {
  isAfter,
  isUnexpired,
  KEPT_TOPICS,
  nextOrder,
  readStamp,
  readTag,
  takeOrder,
  TOPICS,
  type Publication,
  type TopicsNote,
} from './publication.js'

/** Whether a publication is new from another member or the station, this member's own, or from before. */
export type Origin = 'other' | 'self' | 'retained'

/** One call of `topics`. */
export interface Reader {
  take(publication: Publication, origin: Origin): void
  /** Forgets what matches, up to `order`. */
  forget(pattern: string, order: number): void
}

/** An engine's retained values, which it keeps in step with the other members', and its readers. */
export class Board {
  readonly retained = new Map<string, Publication>()
  readonly #port: ExtensionPort
  readonly #readers = new Set<Reader>()
  /** So that a member which missed a clearing cannot bring the values back. */
  readonly #cleared = new Map<string, number>()

  constructor(engine: Engine, signal: AbortSignal) {
    const heard = ({ detail, from, tag }: StationMessageEvent): void => {
      const topic = topicOf(detail)
      if (topic !== undefined)
        this.pin({ ...readTag(tag), topic, data: (detail as Publication).data, from }, 'other')
    }
    engine.addEventListener('message', heard, { signal })
    this.#port = engine.extend(TOPICS, {
      signal,
      heard: (note, from) => this.#heard(fieldsOf<TopicsNote>(note), from),
      rejoined: () => {
        this.#share()
        this.#port.post({ ask: true })
      },
    })
    this.#port.post({ ask: true })
  }

  add(reader: Reader, signal: AbortSignal): void {
    this.#readers.add(reader)
    signal.addEventListener('abort', () => this.#readers.delete(reader))
    for (const kept of this.retained.values()) reader.take(kept, 'retained')
  }

  pin(publication: Publication, origin: Origin): void {
    const { topic, order, retain } = publication
    const isNew =
      retain &&
      isAfter(publication, this.retained.get(topic)) &&
      ![...this.#cleared].some(([pattern, cleared]) => cleared >= order && matches(pattern, topic))
    // Even one that has expired puts an end to the value before it.
    if (isNew) setRecent(this.retained, topic, publication, KEPT_TOPICS)
    if (isNew || origin !== 'retained')
      for (const reader of [...this.#readers]) reader.take(publication, origin)
  }

  /** Has every member forget the topics that match. */
  clear(pattern: string): void {
    const cleared: TopicsNote['cleared'] = [pattern, nextOrder()]
    this.#port.post({ cleared })
    this.#forget(...cleared)
  }

  #forget(pattern: string, order: number): void {
    if (order <= (this.#cleared.get(pattern) ?? 0)) return
    setRecent(this.#cleared, pattern, order, KEPT_TOPICS)
    for (const [topic, kept] of this.retained)
      if (kept.order <= order && matches(pattern, topic)) this.retained.delete(topic)
    for (const reader of this.#readers) reader.forget(pattern, order)
  }

  #heard({ ask, kept, cleared }: Partial<TopicsNote>, from: string): void {
    if (ask) this.#share(from)
    if (typeof cleared?.[0] === 'string' && takeOrder(cleared[1])) this.#forget(...cleared)
    if (kept && topicOf(kept) !== undefined && typeof kept.from === 'string')
      this.pin({ ...readStamp(kept), topic: kept.topic, data: kept.data, from: kept.from }, 'retained')
  }

  /** Every member answers, since any one of them may hang, or be too new to know. */
  #share(to?: string): void {
    for (const cleared of this.#cleared) this.#port.post({ cleared, again: true }, to)
    for (const kept of this.retained.values())
      this.#port.post({ kept: isUnexpired(kept) ? kept : { ...kept, data: undefined } }, to)
  }
}
