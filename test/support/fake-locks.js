/** Web Locks for a fake browser. Grants and steals reach a tab through its `lock` lane. */
export class FakeLocks {
  /** While this is an array, requests to hold a lock wait in it. */
  late
  /** The name of every lock that was stolen. */
  steals = []
  #queues = new Map()

  /** How many requests hold a lock or wait for one. */
  get count() {
    return [...this.#queues.values()].flat().length
  }

  /** The names of the locks that a tab holds. */
  heldBy(tab) {
    return [...this.#queues].filter(([, [first]]) => first?.tab === tab).map(([name]) => name)
  }

  forTab(tab) {
    return {
      hold: (name, signal, held, steal) =>
        new Promise((_, reject) => {
          if (tab.locks === 'refused') return reject(new Error('SecurityError'))
          const request = () => this.#enqueue(name, { tab, signal, held, reject }, steal)
          if (this.late) this.late.push(request)
          else request()
        }),
      whenFree: (name, signal, then) => {
        const leave = this.#enqueue(name, { tab, signal, held: () => (then(), leave()) })
      },
    }
  }

  dropAllOf(tab) {
    for (const name of this.#queues.keys()) this.#dequeue(name, (request) => request.tab === tab)
  }

  /** Returns what gives the place up. */
  #enqueue(name, request, steal) {
    const leave = () => this.#dequeue(name, (other) => other === request)
    if (request.signal.aborted || request.tab.dead) return leave
    const queue = this.#queues.get(name) ?? []
    const robbed = steal && queue.shift()
    if (steal) this.steals.push(name)
    if (robbed) robbed.tab.lanes.lock.push(() => robbed.reject(new Error('AbortError')))
    this.#queues.set(name, steal ? [request, ...queue] : [...queue, request])
    request.signal.addEventListener('abort', leave)
    this.#dequeue(name, () => false)
    return leave
  }

  #dequeue(name, matches) {
    const queue = this.#queues.get(name).filter((request) => !matches(request))
    this.#queues.set(name, queue)
    const [first] = queue
    if (!first || first.granted) return
    first.granted = true
    first.tab.lanes.lock.push(() => first.signal.aborted || first.held())
  }
}
