/** Orders two `[key, record]` rows as IndexedDB does: by stream, and then by number. */
function compareRows([[streamA, seqA]], [[streamB, seqB]]) {
  if (streamA === streamB) return seqA - seqB
  return streamA < streamB ? -1 : 1
}

/**
 * The durable outbox's storage in a fake browser. A change takes effect at once, and its result reaches the tab
 * through the `disk` lane.
 */
export class FakeStorage {
  /** The name of the error that each change fails with, or `silent` for storage that never answers. */
  failure
  /** For each group, its `[key, record]` rows in the order of their keys. */
  groups = new Map()

  get relayCount() {
    return [...this.groups.values()].flat().filter(([, record]) => record.frame).length
  }

  open(tab, group) {
    return ({ read, wipe, removeUpTo = [], puts = [] }) =>
      new Promise((resolve, reject) => {
        const { failure } = this
        if (failure === 'silent' || tab.dead) return
        if (failure) return tab.lanes.disk.push(() => reject(new DOMException('', failure)))
        const before = this.groups.get(group) ?? []
        let rows = wipe ? [] : before
        for (const [stream, seq] of removeUpTo)
          rows = rows.filter(([[rowStream, rowSeq]]) => rowStream !== stream || rowSeq > seq)
        for (const put of puts)
          rows = [...rows.filter((row) => compareRows(row, put) !== 0), structuredClone(put)]
        this.groups.set(group, rows.sort(compareRows))
        const records = read ? structuredClone(before.map(([, record]) => record)) : []
        tab.lanes.disk.push(() => resolve(records))
      })
  }
}
