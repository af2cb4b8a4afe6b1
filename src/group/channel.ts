import type { Host } from '../host.js'
import { batcher } from './batcher.js'
import type { Bus } from './bus.js'
import { isPost, type News, type Post, type Stamp } from './post.js'

export interface ChannelParts {
  name: string
  host: Host
  stay: AbortSignal
  stamp(): Stamp
  /** Takes another member's post. */
  receive(post: Post): void
}

/** One member's end of the bus. It stamps and batches what goes out, and checks what comes in. */
export class Channel {
  /** Rises with all that this member says. */
  said = 0
  readonly #parts: ChannelParts
  readonly #batcher = batcher((news) => this.#bus?.post({ ...news, ...this.#parts.stamp() }))
  readonly #echoes: (() => void)[] = []
  #bus?: Bus

  constructor(parts: ChannelParts) {
    this.#parts = parts
    try {
      this.#bus = parts.host.bus(parts.name, parts.stay, (data) => this.#receive(data))
    } catch {
      // There is no BroadcastChannel here, which `open` tells.
    }
  }

  get open(): boolean {
    return !!this.#bus
  }

  post(news: News): void {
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
  catchUp(then: () => void, news?: News): void {
    const { stay } = this.#parts
    if (stay.aborted) return
    if (!this.#bus) return queueMicrotask(() => stay.aborted || then())
    this.said++
    this.flush()
    this.#echoes.push(then)
    this.#bus.echo({ ...news, ...this.#parts.stamp(), echo: true })
  }

  /** From now on this member neither hears nor is heard. */
  cutOff(): void {
    this.#bus = undefined
    for (const then of this.#echoes.splice(0)) this.catchUp(then)
  }

  #receive(post: unknown): void {
    if (!this.#bus || !isPost(post)) return
    if (post.from !== this.#parts.stamp().from) this.#parts.receive(post)
    else if (post.echo) this.#echoes.shift()?.()
  }
}
