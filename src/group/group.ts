import type { Host } from '../host.js'
import { batcher } from './batcher.js'
import type { Bus } from './bus.js'
import { Peers } from './peers.js'
import { isPost, type News, type Post } from './post.js'

/** How long a new leader waits for its predecessor's `bye` before it takes that one to have crashed. */
export const CRASH_GRACE_MS = 250
/** The longest that a leader which has left keeps the lock while its socket closes. */
export const LINGER_MS = 1000

export interface GroupListener {
  /** Another member said something. A `bye` has a `status` only where it ends that member's lead. */
  heard(post: Post): void
  /** This member is about to lead. It may connect, but must not write yet. */
  nominated(): void
  /** This member now leads. `crashedAt` is when a predecessor vanished without a `bye`, or 0. */
  elected(crashedAt: number): void
}

/** One stay of a member in its group: who else is there, who leads, and the posts between them. */
export class Group {
  readonly peers: Peers
  readonly #name: string
  readonly #id: string
  readonly #host: Host
  readonly #listener: GroupListener
  readonly #stay = new AbortController()
  /** This member's place in the election, which may outlast its stay. */
  readonly #place = new AbortController()
  readonly #send = batcher((news) => this.#bus?.post({ ...news, from: this.#id, term: this.#term }))
  readonly #echoes: (() => void)[] = []
  #bus?: Bus
  #term = 0
  #nominated = false
  /** The member that last claimed the lead and has not said `bye`. */
  #leader?: string
  /** Set while this member holds the lock but does not lead yet. */
  #takeOver?: () => void

  constructor(name: string, id: string, host: Host, listener: GroupListener) {
    this.#name = name
    this.#id = id
    this.#host = host
    this.#listener = listener
    this.peers = new Peers(name, id, host, this.#stay.signal)
    void this.#join()
  }

  get left(): boolean {
    return this.#stay.signal.aborted
  }

  post(news: News): void {
    this.#send(this.left ? { ...news, bye: true } : news)
  }

  /** Calls `then` once every post that is already on its way to this member has been heard. */
  catchUp(then: () => void): void {
    if (this.#bus) {
      this.#echoes.push(then)
      this.#bus.echo({ from: this.#id, term: 0, echo: true })
    } else queueMicrotask(then)
  }

  /**
   * Says `bye`, with `news` as last words, and then lets go of the bus and the lock. With `drained`, it keeps
   * the lock until then, so that the next leader's socket cannot overtake what this one's still holds.
   */
  leave(news: News, drained?: Promise<unknown>): void {
    const { signal } = this.#place
    const release = (): void => this.#place.abort()
    this.post({ ...news, bye: true })
    this.#stay.abort()
    this.peers.part()
    if (!drained) return release()
    void drained.then(release)
    this.#host.after(LINGER_MS, signal, release)
    this.#host.onPage('pagehide', signal, release)
    this.#host.onPage('freeze', signal, release)
  }

  async #join(): Promise<void> {
    try {
      this.#bus = this.#host.bus(this.#name, this.#stay.signal, (data) => this.#receive(data))
      this.post({ hello: true })
      this.peers.join(() => this.post({}))
      await this.#host.elect(this.#name, this.#place.signal, () => this.#succeed())
    } catch {
      // With no election every member leads, and leaders that shared a bus would each send every message.
      if (this.left || this.#nominated) return
      this.#bus = undefined
      this.peers.part()
      this.#leader = undefined
      this.catchUp(() => this.left || this.#succeed())
    }
  }

  /*
   * The lock and the bus are separate roads, so the lock can arrive ahead of the old leader's last posts.
   * Those say what it wrote, and to lead without them is to write the same messages again. So the new holder
   * first reads its inbox, and then waits for the `bye` that ends the old leader's posts. Only a crash,
   * which leaves no `bye`, costs a timer.
   */
  #succeed(): void {
    const grantedAt = this.#host.now()
    this.#nominated = true
    this.#listener.nominated()
    this.peers.watch()
    this.catchUp(() => {
      if (this.left) return
      if (!this.#leader) return this.#lead(0)
      const waiting = new AbortController()
      const stop = (): void => waiting.abort()
      this.#stay.signal.addEventListener('abort', stop)
      this.#takeOver = () => {
        stop()
        this.#takeOver = undefined
        this.#lead(this.#leader ? grantedAt : 0)
      }
      this.#host.after(CRASH_GRACE_MS, waiting.signal, this.#takeOver)
    })
  }

  #lead(crashedAt: number): void {
    this.#leader = this.#id
    // The time of day lifts the term above those of leaders that this member never heard.
    this.#term = Math.max(this.#term + 1, this.#host.now())
    this.#listener.elected(crashedAt)
  }

  #receive(post: unknown): void {
    if (!this.#bus || !isPost(post)) return
    const { from, term } = post
    if (post.echo || from === this.#id) {
      if (post.echo && from === this.#id) this.#echoes.shift()?.()
      return
    }

    // A former leader's late posts still tell what it wrote and received, but not how things stand.
    if (this.#leader === this.#id || (this.#leader && this.#leader !== from && term < this.#term))
      post.status = post.members = undefined
    this.#term = Math.max(this.#term, term)
    if (post.status) this.#leader = from
    for (const member of [from, ...(post.members ?? [])]) this.peers.add(member)
    if (post.bye) {
      this.peers.ids.delete(from)
      if (this.#leader === from) {
        this.#leader = undefined
        post.status = 'connecting'
      }
    }

    this.#listener.heard(post)
    if (!this.#leader && !this.left) this.#takeOver?.()
  }
}
