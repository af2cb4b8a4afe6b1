import type { Platform } from '../platform/platform.js'
import { asksLeader, type Envelope, type SubscriptionMap, type Update } from '../protocol/messages.js'
import { Channel } from './channel.js'
import { Election, type ElectionListener } from './election.js'
import { Peers, type PeersListener } from './peers.js'

/** How a member talks to the others, and how they choose a leader. */
export interface Mechanism {
  /** `broadcast-channel`, `none`, or the name of the `bus` option. */
  bus: 'broadcast-channel' | 'none' | (string & {})
  /** `heartbeat` where there are no Web Locks, as on plain HTTP. `alone` where this member can meet no other. */
  election: 'locks' | 'heartbeat' | 'alone'
}

export interface GroupListener extends ElectionListener, PeersListener {
  /** Another member said something. A `bye` or `resign` has a `status` only where it ends that member's lead. */
  heard(post: Partial<Envelope>): void
  /** This member has missed another's posts, the last of them made at `until`. */
  missed(until: number, fromLeader: boolean): void
}

export interface GroupParts {
  /** The name of the group's lock and channel. */
  name: string
  id: string
  host: Platform
  /** This member's subscriptions. */
  holds: SubscriptionMap
  listener: GroupListener
}

/** One stay of a member in its group: who else is there, who leads, and the posts between them. */
export class Group {
  readonly peers: Peers
  readonly channel: Channel
  readonly election: Election
  readonly #parts: GroupParts
  readonly #stay = new AbortController()
  /** The other member whose word on the status counts. */
  #leader?: string

  constructor(parts: GroupParts) {
    const { id, host, holds, listener } = parts
    // A member without locks would seem dead to one with them.
    const name = `${parts.name}${host.busName ?? ''}${host.locks ? '' : '/heartbeat'}`
    const shared = { name, id, host, stay: this.#stay.signal }
    const channel = (this.channel = new Channel({
      ...shared,
      stamp: () => ({
        from: id,
        term: this.election.term,
        leads: this.election.leads,
        abstains: listener.lead() === 'never',
        paced: this.peers.allPace,
      }),
      receive: (post, missed) => this.#receive(post, missed),
    }))
    this.#parts = parts
    this.peers = new Peers({ ...shared, channel, holds, listener })
    this.election = new Election({ ...shared, channel, peers: this.peers, listener })

    channel.post({ hello: true, holds, locking: !!host.locks })
    if (channel.open) this.peers.join().catch(() => this.left || this.#runAlone())
    this.election.stand()
  }

  get left(): boolean {
    return this.#stay.signal.aborted
  }

  /** The other member that leads, as far as this one knows. */
  get leader(): string | undefined {
    if (!this.left && !this.election.leading) return this.#leader
  }

  get mechanism(): Mechanism {
    const { busName = 'broadcast-channel', locks } = this.#parts.host
    return this.channel.open
      ? { bus: busName, election: locks ? 'locks' : 'heartbeat' }
      : { bus: 'none', election: 'alone' }
  }

  post(news: Update): void {
    this.channel.post(news)
    this.election.said(news)
  }

  /** Says `bye`, with `news` as last words, and lets go of the bus and, once `drained`, of the lock. */
  leave(news: Update, drained?: Promise<unknown>): void {
    // The lock in this member's name must go before the group's. The heir asks for it at once, and if a page on
    // its way into the back/forward cache still holds it, Chromium ends that page before its own listeners have run.
    this.election.leave(news, drained, () => this.#stay.abort())
    this.peers.part(news)
  }

  /** Where locks are refused, as in a sandboxed frame, so is the sharing that a channel needs. */
  #runAlone(): void {
    this.channel.cutOff()
    this.peers.part({})
    this.election.stand()
  }

  #receive(post: Envelope, missed: number): void {
    const { channel, election } = this
    const { listener } = this.#parts
    const { from } = post
    const said = channel.said
    const outdated = post.term < election.term
    election.preview(post)

    // A former leader's late posts still tell what it wrote, but not how things stand. Its successor has the pushes.
    if (election.leading) this.#leader = undefined
    if (outdated) {
      post.entries = [...(post.entries ?? []), ...(post.sending ?? [])]
      post.frames = undefined
    }
    if (outdated || election.leading || !post.leads)
      post.status = post.backlogged = post.link = post.members = post.gone = undefined
    if (post.status) {
      // Requests on the last leader's socket are lost with it, though the status may stay the same.
      if (this.#leader && this.#leader !== from) listener.heard({ status: 'connecting' })
      this.#leader = from
    }
    if ((post.bye || post.resign) && this.#leader === from) {
      this.#leader = undefined
      post.status = 'connecting'
    }
    this.peers.heard(post)
    if (missed) listener.missed(missed, !!post.leads)
    listener.heard(post)

    election.review(post)
    if (election.leads && asksLeader(post) && channel.said === said) channel.post({})
  }
}
