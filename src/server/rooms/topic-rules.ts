// Who may publish on which topic, and what the station retains.
import { errorOf, type StationError } from '../../errors.js'
import { sizeOf } from '../../util/text.js'
import { decode, type Frame } from '../../wire/codec.js'
import { fingerprintOf, RETAINED } from '../../wire/retained.js'
import type { RetainRequest } from '../store/store.js'

export const MAX_RETAINED_COUNT = 1000
export const MAX_TOPIC_LENGTH = 200

export interface TopicSettings {
  /** If this is set, clients may publish on these topics and on no others. */
  clientTopics?: readonly string[]
  /** For each topic that is always retained, how many of its messages. */
  retain?: Readonly<Record<string, number>>
  /** Whether topics that start with `$` are the station's own. */
  reservesDollar?: boolean
}

interface Limits {
  maxRetainedBytes: number
  maxClientRetainedBytes: number
}

const fieldsOf = (message: unknown): { topic?: unknown; data?: unknown } => Object(message) as object

/** Redis takes a topic as UTF-8, in which half of a surrogate pair has no form. */
export const isTopicName = (topic: unknown): topic is string =>
  typeof topic === 'string' && topic !== '' && topic.length <= MAX_TOPIC_LENGTH && !/\p{Cs}/u.test(topic)

export const isRetainedCount = (count: unknown): count is number =>
  Number.isInteger(count) && (count as number) >= 1 && (count as number) <= MAX_RETAINED_COUNT

const notAllowed = (sentence: string): StationError => errorOf('refused', 'not-allowed', sentence)

export class TopicRules {
  readonly #clientTopics?: ReadonlySet<unknown>
  readonly #counts: ReadonlyMap<unknown, number>
  readonly #reservesDollar: boolean
  readonly #limits: Limits

  constructor({ clientTopics, retain = {}, reservesDollar = false }: TopicSettings, limits: Limits) {
    this.#clientTopics = clientTopics && new Set(clientTopics)
    this.#counts = new Map(Object.entries(retain))
    this.#reservesDollar = reservesDollar
    this.#limits = limits
  }

  /** Why a client may not send this message to its room, if it may not. */
  refusalOf(message: unknown, frame: Frame): StationError | undefined {
    const fields = fieldsOf(message)
    const { topic, data } = fields
    if (RETAINED in fields) return notAllowed(`Only the station may set the key ${RETAINED}.`)
    if (this.#reservesDollar && typeof topic === 'string' && topic.startsWith('$'))
      return notAllowed('Only the station may publish a topic that starts with $.')
    const isRetained = this.#counts.has(topic)
    if (!this.#clientTopics && !isRetained) return undefined
    // Another key could pass for the site's own word, or be a note for the other pages' features.
    const hasOtherKeys = Object.keys(fields).some((key) => !['topic', 'data', 'payload'].includes(key))
    if (this.#clientTopics && (!this.#clientTopics.has(topic) || hasOtherKeys))
      return notAllowed(
        'The station takes only { topic, data } from pages, on the topics that its --client-topic names. Add the topic there, or relay with local.',
      )
    if (!isRetained) return undefined
    if (data === null) return notAllowed('Only the site may clear a retained topic, so data may not be null.')
    const { maxClientRetainedBytes } = this.#limits
    if (frame.length > maxClientRetainedBytes || sizeOf(frame) > maxClientRetainedBytes)
      return errorOf(
        'too-large',
        'station',
        `The station takes up to ${maxClientRetainedBytes} bytes on this topic. Send less.`,
      )
  }

  /** How to retain a client's message, as `onMessage` has left it. `received` is the whole frame that the client sent. */
  forClient(readMessage: () => unknown, received: Frame): RetainRequest | undefined {
    if (this.#counts.size === 0) return undefined
    const request = this.#requestFor(readMessage(), undefined)
    return request && { ...request, sent: fingerprintOf(received) }
  }

  /** How to retain one of the site's messages, if at all. Throws if it cannot be retained. */
  forSite(given: unknown, frame: Frame, retain: boolean | number = false): RetainRequest | undefined {
    if (retain === false && this.#counts.size === 0) return undefined
    // What counts is what the frame holds, which `toJSON` may have chosen.
    const message = 'toJSON' in fieldsOf(given) ? decode(frame) : given
    if (retain !== true && retain !== false && !isRetainedCount(retain))
      throw errorOf(
        'bad-option',
        'invalid',
        `retain must be true, or a count from 1 to ${MAX_RETAINED_COUNT}.`,
      )
    const { topic } = fieldsOf(message)
    if (retain && (!isTopicName(topic) || topic.startsWith('$')))
      throw errorOf(
        'bad-message',
        'unsupported',
        `Only { topic, data } can be retained, with a topic of up to ${MAX_TOPIC_LENGTH} characters that does not start with $.`,
      )
    const request = this.#requestFor(message, Number(retain) || undefined)
    const { maxRetainedBytes } = this.#limits
    if (request && sizeOf(frame) > maxRetainedBytes)
      throw errorOf(
        'too-large',
        'bytes',
        `A retained message is over maxRetainedBytes (${maxRetainedBytes}).`,
      )
    return request
  }

  #isOpen(topic: unknown): boolean {
    return this.#clientTopics?.has(topic) ?? true
  }

  /** A topic's own rule comes before `count`, or one `retain: true` would cut a chat's history to one line. */
  #requestFor(message: unknown, count: number | undefined): RetainRequest | undefined {
    const { topic, data } = fieldsOf(message)
    const ruled = this.#counts.get(topic)
    const kept = ruled ?? count
    if (!kept || typeof topic !== 'string') return undefined
    if (data === null) return { topic, count: 1, pool: 'cleared' }
    return { topic, count: kept, pool: ruled && this.#isOpen(topic) ? 'clients' : 'site' }
  }
}
