import type { BusEnd } from '../platform/bus.js'
import type { Platform } from '../platform/platform.js'
import { isPost, type Envelope, type Stamp, type Update } from '../protocol/messages.js'
import { AbortScopes } from '../util/abort.js'
import { batcher } from './batcher.js'
import { Gaps } from './missed-posts.js'

/** An echo can be dropped like any other post, so one that has not returned by then is sent again. */
export const ECHO_RETRY_MS = 1000

export interface ChannelParts {
  name: string
  id: string
  host: Platform
  stay: AbortSignal
  stamp(): Stamp
  /** Takes another member's post. `missed` is when that member made one that never came, or 0. */
  receive(post: Envelope, missed: number): void
}

/** One member's end of the bus. It stamps and batches what goes out, and checks what comes in. */
export class Channel {
  /** Rises with all that this member says. */
  said = 0
  readonly #parts: ChannelParts
  readonly #gaps: Gaps
  readonly #batcher = batcher((news) =>
    this.#gaps.thread(news, this.#parts.host.now(), (thread) =>
      this.#bus?.post(Object.assign(news, this.#parts.stamp(), thread)),
    ),
  )
  /** Who waits for which echo. */
  readonly #echoes = new Map<number, () => void>()
  readonly #retries: AbortScopes
  #bus?: BusEnd

  constructor(parts: ChannelParts) {
    this.#parts = parts
    this.#gaps = new Gaps(parts.host.now())
    this.#retries = new AbortScopes(parts.stay)
    try {
      this.#bus = parts.host.bus(parts.name, parts.stay, (data) => this.#receive(data))
    } catch {
      // There is no BroadcastChannel here, which `open` tells.
    }
  }

  get open(): boolean {
    return !!this.#bus
  }

  post(news: Update): void {
    this.said++
    this.#batcher.add(this.#parts.stay.aborted ? { ...news, bye: true } : news)
  }

  /** Sends the batch that is being gathered, under the present stamp. */
  flush(): void {
    this.#batcher.flush()
  }

  /**
   * Calls `then` once every post that is already on its way to this member has been heard.
   * The others hear `news` at that very point among the posts.
   */
  catchUp(then: () => void, news?: Update): void {
    const { host, stay } = this.#parts
    if (stay.aborted) return
    if (!this.#bus) return queueMicrotask(() => stay.aborted || then())
    this.flush()
    this.#echoes.set(++this.said, then)
    this.#bus.echo({ ...news, ...this.#parts.stamp(), echo: this.said })
    host.after(ECHO_RETRY_MS, this.#retries.next(), () => this.catchUp(() => {}))
  }

  /** From now on this member neither hears nor is heard. */
  cutOff(): void {
    this.#bus = undefined
    this.#echoed(Infinity)
  }

  #receive(post: unknown): void {
    if (!this.#bus || !isPost(post)) return
    if (post.from !== this.#parts.id) this.#parts.receive(post, this.#gaps.missedBefore(post))
    else if (post.echo) this.#echoed(post.echo)
    // Firefox delivers posts while `alert()` is open, though the microtask that ends a batch waits for it to close.
    this.flush()
  }

  #echoed(latest: number): void {
    for (const [echo, then] of this.#echoes) {
      if (echo > latest) return
      this.#echoes.delete(echo)
      then()
    }
    this.#retries.end()
  }
}
