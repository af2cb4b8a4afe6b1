import { errorOf, type StationError } from '../../errors.js'
import { NOTE } from '../../extensions.js'
import { setRecent } from '../../util/lru.js'
import { flag, type Rule } from '../../util/validate.js'
import { checkOptions, fieldsOf, listOf, nonEmptyString } from '../checks.js'
import { CALLS, type CallNote } from '../leader/call-note.js'
import { matches, patternRule, topicOf, type Pattern } from '../topics/pattern.js'
import { KEPT_TOPICS, TOPICS, type TopicsNote } from '../topics/publication.js'

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- The caller knows its messages.
type Filter<Rest extends unknown[] = []> = boolean | ((message: any, ...rest: Rest) => boolean)

/** What a guest may do. By default it exchanges messages with the members, and no more. */
export interface Allow {
  /** Receive messages. On by default. */
  listen?: Filter<[from: string]>
  /** Send messages. On by default. */
  relay?: Filter
  /** Extends `listen` and `relay` to the station: the guest receives its pushes, sends it relays, and may subscribe. */
  station?: boolean
  /** Make requests to the station. */
  transact?: Filter
  /** Narrows `listen` and `relay` to the messages of these topics. */
  topics?: Pattern[]
  /** Call the leader's methods: all, or those named. */
  calls?: boolean | string[]
  /** Use other features, by the names of their extensions, such as `presence`. */
  extensions?: string[]
}

export const deniedError = (action: string, option: keyof Allow): StationError =>
  errorOf(
    'refused',
    'not-allowed',
    `The host does not let this frame ${action}. To permit it, set allow.${option} in the host's bridgeFrame options.`,
  )

/** A filter allows a message only by returning exactly `true`. One that returns a promise, or throws, denies it. */
function passes<Rest extends unknown[]>(
  filter: Filter<Rest> | undefined,
  message: unknown,
  ...rest: Rest
): boolean {
  try {
    return (typeof filter === 'function' ? filter(message, ...rest) : filter) === true
  } catch (error) {
    console.error(error)
    return false
  }
}

/** Throws `bad-option` for an `allow` of the wrong shape. */
function checkAllow(allow: Allow | undefined): Allow {
  const filter: Rule = [
    (value) => typeof value === 'boolean' || typeof value === 'function',
    'true, false or a function',
  ]
  const names = listOf(nonEmptyString)
  const [isNameList] = names
  return checkOptions(allow, {
    listen: filter,
    relay: filter,
    station: flag,
    transact: filter,
    topics: listOf(patternRule),
    calls: [(value) => typeof value === 'boolean' || isNameList(value), 'true, false or a list of names'],
    extensions: names,
  })
}

/**
 * Decides what may cross a bridge, by the `allow` option. It runs in the host, and trusts nothing that the guest
 * sends.
 */
export class AccessPolicy {
  readonly #allow: Allow
  /** The topics whose names the guest knows, because a message of theirs has crossed in either direction. */
  readonly #knownTopics = new Map<string, true>()

  constructor(allow?: Allow) {
    this.#allow = { listen: true, relay: true, ...checkAllow(allow) }
  }

  get reachesStation(): boolean {
    return !!this.#allow.station
  }

  /**
   * The extensions whose notes may cross. Topics and calls are always listed, and their notes are checked one by
   * one.
   */
  get extensions(): string[] {
    return [...new Set([TOPICS, CALLS, ...(this.#allow.extensions ?? [])])]
  }

  mayReceive(message: unknown, from: string): boolean {
    if (from === 'station' && !this.reachesStation) return false
    if (!this.#hasAllowedTopic(message) || !passes(this.#allow.listen, message, from)) return false
    this.#rememberTopic(message)
    return true
  }

  mayRelay(message: unknown): boolean {
    // Other devices would read a message with this key as a note, perhaps of an extension that the guest may not use.
    if (NOTE in fieldsOf(message)) return false
    if (!this.#hasAllowedTopic(message) || !passes(this.#allow.relay, message)) return false
    this.#rememberTopic(message)
    return true
  }

  mayTransact(message: unknown): boolean {
    return passes(this.#allow.transact, message)
  }

  /** Whether an extension's notes may pass between the guest and the station. */
  mayExchangeWithStation(extension: string): boolean {
    return this.reachesStation && !!this.#allow.extensions?.includes(extension)
  }

  /** The notes that the guest receives in place of a member's note. There may be none, or several. */
  notesForGuest(extension: string, note: unknown): unknown[] {
    if (extension !== TOPICS) return [note]
    const { ask, kept, cleared } = fieldsOf<TopicsNote>(note)
    if (kept) return this.mayReceive({ topic: kept.topic, data: kept.data }, kept.from) ? [{ kept }] : []
    if (!cleared) return [{ ask }]
    const [clearedPattern, order] = cleared
    const maySeePattern =
      clearedPattern === '*' ||
      (this.#allow.listen === true && this.#hasAllowedTopic({ topic: clearedPattern }))
    if (maySeePattern) return [{ cleared }]
    // The pattern itself may be a secret, so the guest gets one note for each matching topic that it knows already.
    return [...this.#knownTopics.keys()]
      .filter((topic) => matches(clearedPattern, topic))
      .map((topic) => ({ cleared: [topic, order] }))
  }

  /**
   * The note that the members receive in place of the guest's, or `undefined` to drop it silently. Throws `refused`
   * where the guest should learn of the denial.
   */
  noteFromGuest(extension: string, note: unknown): unknown {
    if (extension === CALLS) return this.#callNoteFromGuest(note)
    if (extension === TOPICS) return this.#topicsNoteFromGuest(note)
    return note
  }

  /** A guest never leads, so it may send only the kinds of note that a caller sends. */
  #callNoteFromGuest(note: unknown): unknown {
    const { kind, name: method } = fieldsOf<CallNote>(note)
    switch (kind) {
      case 'ask':
        if (!this.#mayCall(method)) throw deniedError(`call "${method}"`, 'calls')
        return note
      case 'run':
        return this.#mayCall(method) ? note : undefined
      case 'abort':
      case 'wait':
        return note
      default:
        return undefined
    }
  }

  /**
   * A guest may ask for the retained values, and clear topics itself. The values and clears that it repeats for other
   * members are dropped, because they could be forged, or come from the host's previous group.
   */
  #topicsNoteFromGuest(note: unknown): unknown {
    const { ask, cleared, again } = fieldsOf<TopicsNote>(note)
    if (!cleared || again) return ask && { ask }
    const clearedPattern = cleared[0]
    if (!this.#mayClear(clearedPattern)) throw deniedError('clear those topics', 'topics')
    return { cleared }
  }

  #rememberTopic(message: unknown): void {
    const topic = topicOf(message)
    if (topic !== undefined) setRecent(this.#knownTopics, topic, true, KEPT_TOPICS)
  }

  #mayCall(method: unknown): boolean {
    const { calls } = this.#allow
    return Array.isArray(calls) ? calls.includes(method as string) : !!calls
  }

  #mayClear(clearedPattern: unknown): boolean {
    const { relay, topics } = this.#allow
    if (typeof clearedPattern !== 'string' || relay !== true) return false
    if (!topics) return true
    // A wildcard could match topics that are denied to the guest, so the host must have listed that very pattern.
    if (clearedPattern.includes('*')) return topics.includes(clearedPattern)
    return this.#hasAllowedTopic({ topic: clearedPattern })
  }

  /** Without `allow.topics` every message passes, including one that has no topic. */
  #hasAllowedTopic(message: unknown): boolean {
    const topic = topicOf(message)
    const { topics } = this.#allow
    if (!topics) return true
    return topic !== undefined && topics.some((allowed) => matches(allowed, topic))
  }
}
