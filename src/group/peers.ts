import type { Host } from '../host.js'

/**
 * The other members of a group. Posts tell who comes and goes, but a worker or a crashed tab goes without a
 * word. So each member holds a lock in its own name, and the leader waits on them all. A follower's list
 * may still name such a member.
 */
export class Peers {
  readonly ids = new Set<string>()
  readonly #name: string
  readonly #id: string
  readonly #host: Host
  readonly #stay: AbortSignal
  /** Whose locks this member waits on, once it watches. */
  #watched?: Set<string>

  constructor(name: string, id: string, host: Host, stay: AbortSignal) {
    this.#name = name
    this.#id = id
    this.#host = host
    this.#stay = stay
  }

  /** Whether any is in another page or worker, and so may outlive this one. */
  get elsewhere(): boolean {
    return this.ids.size > this.#neighbours.filter((other) => this.ids.has(other.#id)).length
  }

  /** A leader that looked before the lock was held has struck this member off, so `held` must post. */
  join(held: () => void): void {
    this.#host.elect(this.#name + this.#id, this.#stay, held).catch(() => {})
    for (const other of this.#neighbours) {
      other.add(this.#id)
      this.add(other.#id)
    }
    this.#host.neighbours.add(this)
  }

  part(): void {
    this.#host.neighbours.delete(this)
    for (const other of this.#neighbours) other.ids.delete(this.#id)
    this.ids.clear()
  }

  add(id: string): void {
    if (id === this.#id) return
    this.ids.add(id)
    if (!this.#watched || this.#watched.has(id)) return
    this.#watched.add(id)
    this.#host.whenFree(this.#name + id, this.#stay, () => {
      this.#watched?.delete(id)
      this.ids.delete(id)
    })
  }

  /** From now on, strikes off each member that lets go of its lock. */
  watch(): void {
    this.#watched = new Set()
    for (const id of this.ids) this.add(id)
  }

  /** The group's members in this page or worker. */
  get #neighbours(): Peers[] {
    return [...this.#host.neighbours].filter((other) => other.#name === this.#name)
  }
}
