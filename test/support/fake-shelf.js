const compare = ([a], [b]) => (a[0] === b[0] ? a[1] - b[1] : a[0] < b[0] ? -1 : 1)

/** A browser's storage. A change is made as it is asked for, and the tab hears of it through its `disk` lane. */
export class FakeShelves {
  /** The name of the error that each change fails with, or `silent`. */
  failure
  /** For each group, its slots and records. */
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
          rows = rows.filter(([slot]) => slot[0] !== stream || slot[1] > seq)
        for (const put of puts) rows = [...rows.filter((row) => compare(row, put)), structuredClone(put)]
        this.groups.set(group, rows.sort(compare))
        const records = read ? structuredClone(before.map(([, record]) => record)) : []
        tab.lanes.disk.push(() => resolve(records))
      })
  }
}
