import { toJson } from '../util/json.js'
import { setRecent } from '../util/lru.js'
import { sumOf } from '../util/numbers.js'
import type { Inbound } from '../wire/dialect.js'
import type { RetainedMessage } from '../wire/retained.js'

/** These are above what a station retains in one room by default. Past them, the topic written longest ago is forgotten. */
const MAX_TOPICS = 10_000
const MAX_BYTES = 2 ** 25

/** One retained message. Only its frame is kept, because a listener may change the value that it was given. */
export interface Held {
  id: number
  frame: Inbound
  /** Set once the page has been shown the message. A record of clearing never has it. */
  isShown?: boolean
}

interface Topic {
  series: number
  /** The id of the newest message that this member has had, or the JSON of a value that has no id. */
  last: number | string
  isCleared: boolean
  held: Held[]
}

const bytesOf = (topic?: Topic): number => sumOf(topic?.held.map(({ frame }) => frame.length) ?? [])

/** One member's copy of what its station retains, by which it knows which messages it has had. */
export class RetainedCopy {
  readonly #topics = new Map<string, Topic>()
  #bytes = 0

  /** In the order in which they were published. */
  get all(): Held[] {
    return [...this.#topics.values()].flatMap(({ held }) => held).sort((a, b) => a.id - b.id)
  }

  of(topic: string): Held[] {
    return this.#topics.get(topic)?.held ?? []
  }

  /** Takes a topic's messages in the order of their ids. `isNew` is false if this member has had it, or a later one. */
  add({ message, mark }: RetainedMessage, frame: Inbound): { held: Held; isNew: boolean; hadValue: boolean } {
    const { id, series, count } = mark
    const previous = this.#topics.get(message.topic)
    const topic: Topic =
      previous?.series === series ? previous : { series, last: 0, isCleared: true, held: [] }
    const hadValue = !!previous && !previous.isCleared
    const last = id || toJson([message.data])
    const isNew = id ? id > Number(topic.last) : last !== topic.last
    const held: Held = { id, frame }
    // After `forget`, the messages that this member has had are kept again.
    if (!isNew && id <= (topic.held.at(-1)?.id ?? -1)) return { held, isNew, hadValue }

    this.#bytes -= bytesOf(previous)
    topic.held = [...topic.held, held].slice(-count)
    this.#bytes += bytesOf(topic)
    if (isNew) Object.assign(topic, { last, isCleared: message.data === null })
    setRecent(this.#topics, message.topic, topic, Infinity)
    for (const [name, oldest] of this.#topics) {
      if (this.#topics.size <= MAX_TOPICS && this.#bytes <= MAX_BYTES) break
      this.#topics.delete(name)
      this.#bytes -= bytesOf(oldest)
    }
    return { held, isNew, hadValue }
  }

  /** Drops the messages, and still knows which this member has had. */
  forget(): void {
    for (const topic of this.#topics.values()) topic.held = []
    this.#bytes = 0
  }
}
