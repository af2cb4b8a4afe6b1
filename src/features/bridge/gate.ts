import { StationError } from '../../errors.js'
import { NOTE } from '../../extensions.js'
import { setRecent } from '../../util/lru.js'
import { flag, type Rule } from '../../util/validate.js'
import { checkOptions, fieldsOf, listOf, word } from '../checks.js'
import { CALLS, type CallNote } from '../leader/call-note.js'
import { matches, pattern, topicOf, type Pattern } from '../topics/pattern.js'
import { KEPT_TOPICS, TOPICS, type TopicsNote } from '../topics/publication.js'

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- The caller knows its messages.
type Filter<Rest extends unknown[] = []> = boolean | ((message: any, ...rest: Rest) => boolean)

/** What a guest may do. By default it exchanges messages with the members, and no more. */
export interface Allow {
  /** Hear messages. On by default. */
  listen?: Filter<[from: string]>
  /** Send messages. On by default. */
  relay?: Filter
  /** Have those two reach to the station: hear its pushes, send it relays, and hold subscriptions. */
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

export const denied = (what: string, cure: keyof Allow): StationError =>
  new StationError('refused', `The host does not let this frame ${what}. It can, with allow.${cure}.`)

/** Only a plain yes counts: not a promise, and not a filter that throws on what it did not expect. */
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

/** Decides what crosses a bridge. It runs in the host, and trusts nothing that the guest says. */
export class Gate {
  readonly #allow: Allow
  /** The topics that have crossed, either way. */
  readonly #known = new Map<string, true>()

  constructor(allow?: Allow) {
    const filter: Rule = [
      (value) => typeof value === 'boolean' || typeof value === 'function',
      'true, false or a function',
    ]
    const names = listOf(word)
    const calls: Rule = [(value) => flag[0](value) || names[0](value), 'true, false or a list of names']
    const rules = {
      listen: filter,
      relay: filter,
      station: flag,
      transact: filter,
      topics: listOf(pattern),
      calls,
      extensions: names,
    }
    this.#allow = { listen: true, relay: true, ...checkOptions(allow, rules) }
  }

  get reachesStation(): boolean {
    return !!this.#allow.station
  }

  /** The extensions whose notes may cross. Those of topics and calls are each looked at. */
  get extensions(): string[] {
    return [...new Set([TOPICS, CALLS, ...(this.#allow.extensions ?? [])])]
  }

  mayHear(message: unknown, from: string): boolean {
    return (
      (from !== 'station' || this.reachesStation) &&
      this.#isOnTopic(message) &&
      passes(this.#allow.listen, message, from) &&
      this.#letCross(message)
    )
  }

  mayRelay(message: unknown): boolean {
    // Other devices would take it for the note of an extension, which the guest may be kept from.
    if (NOTE in fieldsOf(message)) return false
    return this.#isOnTopic(message) && passes(this.#allow.relay, message) && this.#letCross(message)
  }

  mayTransact(message: unknown): boolean {
    return passes(this.#allow.transact, message)
  }

  /** Whether an extension's notes may pass between the guest and the station. */
  mayPush(name: string): boolean {
    return this.reachesStation && !!this.#allow.extensions?.includes(name)
  }

  /** What the guest may hear of a member's note. */
  notesIn(name: string, note: unknown): unknown[] {
    if (name !== TOPICS) return [note]
    const { ask, kept, cleared } = fieldsOf<TopicsNote>(note)
    if (kept) return this.mayHear({ topic: kept.topic, data: kept.data }, kept.from) ? [{ kept }] : []
    if (!cleared) return [{ ask }]
    const [wanted, order] = cleared
    if (wanted === '*' || (this.#allow.listen === true && this.#isOnTopic({ topic: wanted })))
      return [{ cleared }]
    // A pattern may itself be a secret, so the guest is told in names that it knows.
    return [...this.#known.keys()]
      .filter((topic) => matches(wanted, topic))
      .map((topic) => ({ cleared: [topic, order] }))
  }

  /** What the members may hear of the guest's note, if anything. Throws `refused` where the guest should be told. */
  noteOut(name: string, note: unknown): unknown {
    if (name === CALLS) {
      const { kind, name: method } = fieldsOf<CallNote>(note)
      const isOwn =
        kind === 'ask' || kind === 'run' ? this.#mayCall(method) : kind === 'abort' || kind === 'wait'
      if (kind === 'ask' && !isOwn) throw denied(`call "${method}"`, 'calls')
      return isOwn ? note : undefined
    }
    if (name !== TOPICS) return note
    // What it passes on of others' values and clearings may be forged, or from the host's last group.
    const { ask, cleared, again } = fieldsOf<TopicsNote>(note)
    if (!cleared || again) return ask && { ask }
    if (!this.#mayClear(cleared[0])) throw denied('clear those topics', 'topics')
    return { cleared }
  }

  #letCross(message: unknown): true {
    const topic = topicOf(message)
    if (topic !== undefined) setRecent(this.#known, topic, true, KEPT_TOPICS)
    return true
  }

  #mayCall(name: unknown): boolean {
    const { calls } = this.#allow
    return Array.isArray(calls) ? calls.includes(name as string) : !!calls
  }

  /** A star may stand for topics that the guest is kept from, unless the host has named that very pattern. */
  #mayClear(wanted: unknown): boolean {
    const { relay, topics } = this.#allow
    if (typeof wanted !== 'string' || relay !== true) return false
    return !topics || (wanted.includes('*') ? topics.includes(wanted) : this.#isOnTopic({ topic: wanted }))
  }

  #isOnTopic(message: unknown): boolean {
    const topic = topicOf(message)
    return this.#allow.topics?.some((wanted) => topic !== undefined && matches(wanted, topic)) ?? true
  }
}
