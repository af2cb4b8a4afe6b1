import type { ExtensionPort } from '../../src/client.js'
import type { StationMessageEvent } from '../../src/events.js'
import { perName } from '../../src/features/follow-group.js'
import type { Engine } from '../../src/features/follow.js'
import { dataOf, topicOf } from '../../src/features/topics/pattern.js'
import { topics } from '../../src/features/topics/topics.js'
import type { TopicInfo, Topics } from '../../src/features/topics/types.js'
import { AbortScopes, childOf } from '../../src/util/abort.js'
import { whenParsed } from '../../src/util/parsed.js'
import { runtime } from '../../src/util/runtime.js'
import { valueAt } from '../show-value.js'
import type { StationClientElement } from '../station-client-element.js'
import { loadHandovers, saveHandovers, tabsOwn, type Handovers } from './carry-over.js'
import { Feed } from './feed.js'

/** How many topics that nothing in the page shows are remembered, for content that is added later. */
const MAX_UNWATCHED = 200
/** The station's replay is taken to be over this long after the page is parsed and online. */
const REPLAY_MS = 2000

/** The feeds that are in use in this page, by group. After a Turbo visit, a new engine starts before the last has gone. */
const inPage = new Map<string, Feeds>()

/** What one engine's elements and bindings show: a feed for each topic that has had a message. */
export class Feeds {
  readonly #engine: Engine
  readonly #signal: AbortSignal
  readonly #port: ExtensionPort
  readonly #topics: Topics
  /** With the least recently used first. */
  readonly #all = new Map<string, { feed: Feed; lifetime: AbortController }>()
  readonly #replayWaits: AbortScopes
  #client?: StationClientElement

  constructor(engine: Engine, signal: AbortSignal) {
    this.#engine = engine
    this.#signal = signal
    this.#replayWaits = new AbortScopes(signal)
    this.#port = engine.extend('', { signal, onGroupCleared: () => this.#onLogout() })
    this.#topics = topics(engine, { signal, history: 1 })
    this.#topics.subscribe('*', (data, info) => this.#onMembersMessage(data, info), { self: true })
    for (const message of this.#port.retained?.() ?? [])
      this.#feedFor(message)?.replay({ data: dataOf(message) })
    engine.addEventListener('message', (event) => this.#onPush(event), { signal })
    engine.addEventListener('disconnect', ({ detail }) => detail.final && this.#onLogout(), { signal })
    engine.addEventListener('statuschange', () => this.#awaitReplay(), { signal })
    addEventListener('pagehide', () => this.#save(), { signal })
    signal.addEventListener('abort', () => {
      this.#save()
      if (inPage.get(this.#port.group) === this) inPage.delete(this.#port.group)
    })
  }

  /** Starts with what the tab's last page showed. Where a login is needed, that waits until the user is admitted. */
  restore(client: StationClientElement): void {
    if (this.#client) return
    this.#client = client
    const { resume, tokenUrl } = client
    const { group } = this.#port
    const predecessor = inPage.get(group)
    const handovers = predecessor ? predecessor.#handovers : loadHandovers(group)
    inPage.set(group, this)
    const borrow = (): void => {
      for (const [name, handover] of resume === false ? tabsOwn(handovers) : handovers) {
        const feed = name.startsWith('.') ? this.ofPath(name.slice(1)) : this.ofTopic(name)
        if (!feed.items.length) feed.borrow(handover)
      }
      this.#awaitReplay()
    }
    if (tokenUrl) this.#engine.whenOnline({ signal: this.#signal }).then(borrow, () => {})
    else borrow()
  }

  ofTopic(topic: string): Feed {
    const engine = this.#engine
    // Once the engine has closed, `topics` has forgotten everything.
    const wasCleared = (): boolean => engine.status !== 'closed' && this.#topics.latest(topic) === undefined
    return this.#feed(topic, (signal) => new Feed({ engine, signal, name: topic, wasCleared }))
  }

  /** The messages that have a field at `path`, whatever their topic. */
  ofPath(path: string): Feed {
    const engine = this.#engine
    const name = `.${path}`
    return this.#feed(name, (signal) => {
      const feed = new Feed({ engine, signal, name, wasCleared: () => false })
      const onMessage = ({ detail }: StationMessageEvent): void => {
        if (valueAt(detail, path) !== undefined) feed.add({ data: detail })
      }
      engine.addEventListener('message', onMessage, { signal })
      return feed
    })
  }

  #feedFor(message: unknown): Feed | undefined {
    const topic = topicOf(message)
    return topic ? this.ofTopic(topic) : undefined
  }

  #onPush({ detail, from, retained, retainedId }: StationMessageEvent): void {
    const feed = from === 'station' ? this.#feedFor(detail) : undefined
    if (retained) feed?.replay({ data: dataOf(detail) }, retainedId)
    else feed?.add({ data: dataOf(detail) })
  }

  #onMembersMessage(data: unknown, { topic, from, retained, local, expires }: TopicInfo): void {
    if (from === 'station' || !topic) return
    const item = { data, expires, sentTo: local ? 'tabs' : 'all' } as const
    if (retained) this.ofTopic(topic).replay(item)
    else this.ofTopic(topic).add(item)
  }

  #feed(name: string, create: (signal: AbortSignal) => Feed): Feed {
    let entry = this.#all.get(name)
    if (!entry) {
      this.#forgetOldest()
      const lifetime = childOf(this.#signal)
      entry = { feed: create(lifetime.signal), lifetime }
    }
    this.#all.delete(name)
    this.#all.set(name, entry)
    return entry.feed
  }

  #forgetOldest(): void {
    if (this.#all.size < MAX_UNWATCHED) return
    for (const [name, { feed, lifetime }] of this.#all) {
      if (feed.listeners.size) continue
      this.#all.delete(name)
      return lifetime.abort()
    }
  }

  /** Those that are on show come first. A page without `bind` has not asked for the others to be kept. */
  get #handovers(): Handovers {
    return [...this.#all]
      .sort(([, a], [, b]) => b.feed.listeners.size - a.feed.listeners.size)
      .flatMap(([name, { feed }]): Handovers => {
        const handover = (feed.isShown || this.#client?.bind) && feed.handover
        return handover ? [[name, handover]] : []
      })
  }

  #save(): void {
    if (inPage.get(this.#port.group) === this) saveHandovers(this.#port.group, this.#handovers)
  }

  #onLogout(): void {
    for (const { feed } of this.#all.values()) feed.onLogout()
    this.#save()
  }

  #awaitReplay(): void {
    const signal = this.#replayWaits.next()
    const onOver = (): void => {
      for (const { feed } of [...this.#all.values()]) feed.dropIfNoLongerRetained()
    }
    if (this.#engine.online) whenParsed(signal, () => runtime.after(REPLAY_MS, signal, onOver))
  }
}

const feedsByEngine = /* @__PURE__ */ perName((engine, _, signal) => new Feeds(engine, signal))

/** The feeds that all of an engine's elements and bindings share. */
export function feedsOf(engine: Engine, client: StationClientElement): Feeds {
  const feeds = feedsByEngine(engine, '')
  feeds.restore(client)
  return feeds
}
