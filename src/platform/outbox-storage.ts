/** The version of the stored format, which docs/maintainers/stored-formats.md describes. A change needs a migration. */
const FORMAT = 1
const STORE = 'outbox'

/** A record's key within its group. A stream's watermark is stored under the number 0. */
export type RecordKey = [stream: string, seq: number]

/** The steps of one transaction, in the order in which they are taken. */
export interface StorageChanges {
  /** Reads all of the group's records. */
  read?: boolean
  /** Removes all of the group's records. */
  wipe?: boolean
  /** For each key, removes its stream's records up to and including that one. */
  removeUpTo?: RecordKey[]
  puts?: [RecordKey, record: unknown][]
}

/** Changes one group's records, all or nothing, and in the order of the calls. Resolves with what it read. */
export type OutboxStorage = (changes: StorageChanges) => Promise<unknown[]>

/** The storage still works once `signal` has aborted, but then it holds no connection open between calls. */
export type OpenOutboxStorage = (group: string, signal: AbortSignal) => OutboxStorage

export const indexedDbStorage: OpenOutboxStorage = (group, signal) => {
  let connection: Promise<IDBDatabase> | undefined

  const close = (): void => {
    connection?.then((database) => database.close()).catch(() => {})
    connection = undefined
  }

  const open = (): Promise<IDBDatabase> =>
    new Promise((resolve, reject) => {
      const request = indexedDB.open('station-client', FORMAT)
      request.onupgradeneeded = () => request.result.createObjectStore(STORE)
      request.onerror = (event) => {
        // Firefox would otherwise pass the error on to the page's own handlers.
        event.preventDefault()
        reject(request.error ?? new Error())
      }
      request.onsuccess = () => {
        // Neither a later release's upgrade nor the user's clearing of site data should have to wait for this tab.
        request.result.onversionchange = close
        request.result.onclose = close
        resolve(request.result)
      }
    })

  signal.addEventListener('abort', close)

  return ({ read, wipe, removeUpTo = [], puts = [] }) =>
    new Promise<unknown[]>((resolve, reject) => {
      // The next call opens the database again, in case it is the connection that is broken.
      const fail = (error: Error): void => {
        close()
        reject(error)
      }
      connection ??= open()
      connection
        .then((database) => {
          const transaction = database.transaction(STORE, 'readwrite')
          const store = transaction.objectStore(STORE)
          const wholeGroup = IDBKeyRange.bound([group], [group, []])
          const reading = read ? store.getAll(wholeGroup) : undefined
          if (wipe) store.delete(wholeGroup)
          for (const [stream, seq] of removeUpTo)
            store.delete(IDBKeyRange.bound([group, stream], [group, stream, seq]))
          for (const [key, record] of puts) store.put(record, [group, ...key])
          transaction.oncomplete = () => resolve(reading?.result ?? [])
          transaction.onabort = () => fail(transaction.error as Error)
          // This lets the browser finish without the page, which may be closing, or may hang and block other tabs.
          transaction.commit()
        })
        .catch(fail)
      if (signal.aborted) close()
    })
}
