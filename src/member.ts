import { orphaned } from './delivery/errors.js'
import { isLive, Outbox } from './delivery/outbox.js'
import { Group } from './group/group.js'
import type { Entry, News, Post } from './group/post.js'
import type { Host } from './host.js'
import { Leadership } from './leadership.js'
import type { Report } from './station-error.js'

export interface MemberParts {
  id: string
  /** The name of the group's lock and channel. */
  name: string
  url: string | undefined
  host: Host
  /** Takes news once the outbox has: from another member, or from this one as leader. */
  apply(news: Partial<Post>): void
  report: Report
}

/** Keeps one client in its group through its page's life: joining, leading, leaving and coming back. */
export class Member {
  outbox: Outbox
  readonly #parts: MemberParts
  readonly #life = new AbortController()
  #group: Group
  #leadership?: Leadership
  /** Whether this member left as a leader with no heir, so that its outbox is the only true one. */
  #leftAlone = false
  /** The relays that it left to others, until it is back and has learnt what became of them. */
  #bequest: Entry[] = []

  constructor(parts: MemberParts) {
    const { host } = parts
    const { signal } = this.#life
    this.#parts = parts
    this.outbox = new Outbox(host.uid())
    this.#group = this.#join()

    // A page in the back/forward cache can keep its lock, so let go before it is put there.
    host.onPage('pagehide', signal, () => this.#hide())
    host.onPage('freeze', signal, () => this.#suspend())
    host.onPage('pageshow', signal, () => this.#return())
    host.onPage('resume', signal, () => this.#return())
  }

  get leader(): boolean {
    return !!this.#leadership?.started
  }

  /** Tells the others, and acts on it here if this member leads. */
  say(news: News): void {
    this.outbox.merge(news)
    this.#group.post(news)
    this.#leadership?.heard(news)
  }

  /** Leaves for good. Returns how many unsent messages there was nobody to leave to. */
  close(): number {
    const hasHeir = this.#group.left ? !this.#leftAlone : !!this.#group.peers.ids.size
    this.#life.abort()
    this.#leave(hasHeir, this.#leadership?.drained)
    this.#stepDown()
    return hasHeir ? 0 : this.outbox.count
  }

  #join(): Group {
    const { name, id, url, host } = this.#parts
    return new Group(name, id, host, {
      heard: (post) => this.#heard(post),
      nominated: () => {
        const apply = (news: News): void => {
          this.outbox.merge(news)
          this.#apply(news)
        }
        this.#leadership = new Leadership({ url, host, group: this.#group, outbox: this.outbox, apply })
      },
      elected: (crashedAt) => this.#leadership?.start(crashedAt),
    })
  }

  #heard(post: Post): void {
    this.outbox.merge(post)
    if (post.hello && post.status) {
      // A new leader may have joined too late to hear all that is queued.
      const missing = this.outbox.dump(post.entries)
      if (missing.entries.length) this.#group.post(missing)
    }

    this.#apply(post)
    this.#leadership?.heard(post)
  }

  #apply(news: Partial<Post>): void {
    const { outbox } = this
    // Only a leader's briefing lists members. It also holds all that the group has queued or written.
    const unknown = news.members
      ? this.#bequest
          .splice(0)
          .filter((entry) => entry.seq > outbox.markOf(entry.stream) && !outbox.awaits(entry))
      : []
    this.#parts.apply(news)
    if (unknown.length) this.#parts.report(orphaned(unknown.length))
  }

  #leave(hasHeir: boolean, drained?: Promise<unknown>): void {
    if (this.#group.left) return
    this.#leftAlone = !hasHeir && this.leader
    if (!hasHeir) this.#leadership?.flush()
    // The outbox goes with the `bye`, for any member too new to have a copy.
    this.#group.leave(this.outbox.dump(), drained)
  }

  #stepDown(): void {
    this.#leadership?.end()
    this.#leadership = undefined
  }

  #hide(): void {
    this.#leadership?.warnOfBacklog()
    // The page's own `pagehide` listeners may yet relay. The others will send that; a lone leader must itself.
    if (this.#group.peers.elsewhere) this.#suspend()
    else this.#leave(false)
  }

  #suspend(): void {
    this.#leave(this.#group.peers.elsewhere)
    this.#stepDown()
    this.#parts.apply({ bye: true, from: this.#parts.id, status: 'connecting' })
  }

  #return(): void {
    if (!this.#group.left) return
    this.#suspend()
    if (this.#life.signal.aborted) return
    // What was left to others may have been sent long since, by members who are gone and cannot say so.
    if (!this.#leftAlone) {
      for (const entry of this.outbox.entries()) if (isLive(entry) && !entry.asked) this.#bequest.push(entry)
      this.outbox = new Outbox(this.#parts.host.uid())
    }
    this.#group = this.#join()
  }
}
