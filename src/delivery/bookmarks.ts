import type { Tab } from '../platform/tab.js'
import type { Position } from '../protocol/messages.js'
import { hashOf } from '../util/hash.js'
import { toJson } from '../util/json.js'
import { isCount, isText, optional, shapeOf } from '../util/validate.js'

/** The number is the version of the format, which docs/maintainers/stored-formats.md describes. */
const KEY = 'station-client:resume:1'
/** A site that puts a token in `url` has another group on every page. */
const KEPT_GROUPS = 20

/** Where a tab's last page stopped. With neither field, it is known only that the next page may have missed pushes. */
export interface Bookmark {
  position?: Position
  /** The server's own cursor, as JSON. */
  since?: string
}

/** Why a member has stopped: its page was hidden, its element was removed, or it was closed. */
export type Ending = 'hidden' | 'removed' | 'closed'

interface StoredBookmark extends Bookmark {
  group: string
  page: number
  /** `open` stands for a member that has not stopped. A tab that is duplicated copies that, and so starts from now. */
  state: Ending | 'open'
}

const isStoredBookmark = shapeOf({
  group: isText,
  page: Number.isFinite,
  state: isText,
  position: optional(shapeOf({ session: isText, cursor: isCount })),
  since: optional(isText),
})

/** One group's bookmark in the storage of one tab. */
export class BookmarkStore {
  readonly #tab: Tab
  readonly #group: string

  constructor(tab: Tab, groupKey: string) {
    this.#tab = tab
    // These are not UTF-8 bytes, because every client comes here, and Jest's jsdom has no TextEncoder.
    const codes = groupKey.split('').map((unit) => unit.charCodeAt(0))
    // A frame shares its page's storage, but comes and goes by itself.
    this.#group = hashOf(codes).toString(36) + tab.framePath
  }

  /** The bookmark that this page must go on from, if any. It stays stored until `markOpen`, for the page's other members. */
  read(): Bookmark | undefined {
    const stored = this.#stored
    const isOwn = stored?.page === this.#tab.page
    // A script that closes its client and makes another has chosen not to listen in between.
    const isLeftForThisPage = stored && stored.state !== 'open' && !(isOwn && stored.state === 'closed')
    if (isLeftForThisPage) return { position: stored.position, since: stored.since }
    // The last page has crashed or could not write, if it left `open` behind or storage fails.
    const isUnknown = stored ? !isOwn : !this.markOpen()
    return isUnknown && this.#tab.followsOwnSite() ? {} : undefined
  }

  /** Returns whether storage works. */
  markOpen(): boolean {
    return this.#write({ state: 'open' })
  }

  save(state: Ending, { position, since }: Bookmark): void {
    const other = this.#stored
    // Two members of one page may have come to different places, and the next page cannot tell which is whose.
    const isContested =
      state === 'hidden' &&
      other?.state === 'hidden' &&
      other.page === this.#tab.page &&
      (other.position?.cursor !== position?.cursor || other.since !== since)
    this.#write(isContested ? { state } : { state, position, since })
  }

  /** Takes the position out of a bookmark that is already stored. */
  forgetPosition(): void {
    const stored = this.#stored
    if (stored?.position ?? stored?.since) this.#write({ state: stored.state })
  }

  get #stored(): StoredBookmark | undefined {
    return this.#readAll().find(({ group }) => group === this.#group)
  }

  #readAll(): StoredBookmark[] {
    try {
      return (JSON.parse(this.#tab.storage.getItem(KEY) ?? '[]') as StoredBookmark[]).filter(isStoredBookmark)
    } catch {
      return []
    }
  }

  #write(fields: Pick<StoredBookmark, 'state' | keyof Bookmark>): boolean {
    const others = this.#readAll().filter(({ group }) => group !== this.#group)
    const all = [{ group: this.#group, page: this.#tab.page, ...fields }, ...others]
    try {
      this.#tab.storage.setItem(KEY, toJson(all.slice(0, KEPT_GROUPS)))
      return true
    } catch {
      return false
    }
  }
}
