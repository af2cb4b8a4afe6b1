/** Web Locks for a fake browser. Grants and steals reach a tab through its `lock` lane. */
export class FakeLocks {
  /** A test sets this to an array to delay `hold()`. Each request waits in it, as a function for the test to call. */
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
      hold: (name, signal, onGranted, steal) =>
        new Promise((_, reject) => {
          if (tab.locks === 'refused') return reject(new Error('SecurityError'))
          const request = () => this.#enqueue(name, { tab, signal, onGranted, reject }, steal)
          if (this.late) this.late.push(request)
          else request()
        }),
      whenFree: (name, signal, callback) => {
        const onGranted = () => {
          callback()
          leave()
        }
        const leave = this.#enqueue(name, { tab, signal, onGranted })
      },
    }
  }

  dropAllOf(tab) {
    for (const name of this.#queues.keys()) this.#dequeue(name, (request) => request.tab === tab)
  }

  /** Queues a request. Returns a function that withdraws it, or releases the lock if it has been granted. */
  #enqueue(name, request, steal) {
    const leave = () => this.#dequeue(name, (other) => other === request)
    if (request.signal.aborted || request.tab.dead) return leave
    const queue = this.#queues.get(name) ?? []
    const formerHolder = steal ? queue.shift() : undefined
    if (steal) this.steals.push(name)
    if (formerHolder) formerHolder.tab.lanes.lock.push(() => formerHolder.reject(new Error('AbortError')))
    this.#queues.set(name, steal ? [request, ...queue] : [...queue, request])
    request.signal.addEventListener('abort', leave)
    this.#dequeue(name, () => false)
    return leave
  }

  /** Removes the requests that match, and grants the lock to the first of the rest. */
  #dequeue(name, matches) {
    const queue = this.#queues.get(name).filter((request) => !matches(request))
    this.#queues.set(name, queue)
    const [first] = queue
    if (!first || first.granted) return
    first.granted = true
    first.tab.lanes.lock.push(() => {
      if (!first.signal.aborted) first.onGranted()
    })
  }
}
