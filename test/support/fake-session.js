/** One browser tab, which shows one page after another and keeps its `sessionStorage` between them. */
export class FakeSession {
  items = new Map()
  /** Whether storage throws, as where the user has blocked it. */
  isBlocked = false
  /** Whether the next page is reached by a link or a reload. */
  followsOwnSite = false
  static #nextPage = 1

  /** The tab that a user gets by duplicating this one. */
  duplicate() {
    return Object.assign(new FakeSession(), { items: new Map(this.items) })
  }

  /** The platform's `tab` for a page. The page is parsed in its next task, unless a test holds that lane. */
  tabFor(page) {
    const later = (signal, callback) =>
      page.lanes.task.push(() => {
        if (!signal.aborted) callback()
      })
    const guarded = (action) => {
      if (this.isBlocked) throw new DOMException('Blocked', 'SecurityError')
      return action()
    }
    const { followsOwnSite } = this
    this.followsOwnSite = true
    page.number ??= FakeSession.#nextPage++
    return {
      page: page.number,
      framePath: '',
      followsOwnSite: () => followsOwnSite,
      storage: {
        getItem: (key) => guarded(() => this.items.get(key) ?? null),
        setItem: (key, value) => guarded(() => this.items.set(key, value)),
      },
      whenParsed: later,
      whenLoaded: later,
    }
  }
}
