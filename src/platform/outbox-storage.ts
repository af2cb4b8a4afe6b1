/** The version of the stored format, which docs/delivery.md describes. A change needs a migration. */
const FORMAT = 1
const STORE = 'outbox'

/** Where a record stands among its group's. A stream's mark has the number 0. */
export type Slot = [stream: string, seq: number]

export interface Changes {
  /** Reads all of the group's records, ahead of the changes. */
  read?: boolean
  /** Removes all of them. */
  wipe?: boolean
  /** Removes each stream's records, up to and including this one. */
  cuts?: Slot[]
  puts?: [Slot, record: unknown][]
}

/** Makes changes to one group's records, all or none, and in the order of the calls. Resolves with what it read. */
export type OutboxStorage = (changes: Changes) => Promise<unknown[]>

/** Once `signal` has aborted, the shelf holds nothing open between calls. */
export type OpenOutboxStorage = (group: string, signal: AbortSignal) => OutboxStorage

export const indexedDbStorage: OpenOutboxStorage = (group, signal) => {
  let database: Promise<IDBDatabase> | undefined

  const close = (): void => {
    database?.then((open) => open.close()).catch(() => {})
    database = undefined
  }

  const open = (): Promise<IDBDatabase> =>
    new Promise((resolve, reject) => {
      const request = indexedDB.open('station-client', FORMAT)
      request.onupgradeneeded = () => request.result.createObjectStore(STORE)
      request.onerror = (event) => {
        // Firefox would otherwise pass it on to the page's error handlers.
        event.preventDefault()
        reject(request.error ?? new Error())
      }
      request.onsuccess = () => {
        // A later release's upgrade, or the user's clearing of the site's data, must not have to wait.
        request.result.onversionchange = request.result.onclose = close
        resolve(request.result)
      }
    })

  signal.addEventListener('abort', close)

  return ({ read, wipe, cuts = [], puts = [] }) =>
    new Promise<unknown[]>((resolve, reject) => {
      // The next call starts over, in case it is the connection that is broken.
      const fail = (error: Error): void => {
        close()
        reject(error)
      }
      ;(database ??= open())
        .then((open) => {
          const transaction = open.transaction(STORE, 'readwrite')
          const store = transaction.objectStore(STORE)
          const all = IDBKeyRange.bound([group], [group, []])
          const reading = read && store.getAll(all)
          if (wipe) store.delete(all)
          for (const cut of cuts) store.delete(IDBKeyRange.bound([group, cut[0]], [group, ...cut]))
          for (const [slot, record] of puts) store.put(record, [group, ...slot])
          transaction.oncomplete = () => resolve(reading ? reading.result : [])
          transaction.onabort = () => fail(transaction.error as Error)
          // The browser can now finish without this page, which may be closing, or about to hang and block the others.
          transaction.commit()
        })
        .catch(fail)
      if (signal.aborted) close()
    })
}
