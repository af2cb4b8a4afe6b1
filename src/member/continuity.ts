import { BookmarkStore, type Bookmark, type Ending } from '../delivery/bookmarks.js'
import type { Platform } from '../platform/platform.js'
import type { Tab } from '../platform/tab.js'
import type { Position } from '../protocol/messages.js'
import { AbortScopes } from '../util/abort.js'
import type { Dispatcher } from './dispatcher.js'
import { Listening } from './listening.js'
import type { Delivery } from './scheduler.js'

export interface ContinuityDeps {
  key: string
  tab: Tab
  platform: Platform
  dispatcher: Dispatcher
  /** Aborts when the member begins to close. */
  lifetime: AbortSignal
  /** The `resume` option. A page that does not resume still leaves a bookmark, as the next one may. */
  shouldResume: () => boolean
  session: {
    /** The last frame that the member has read, if another page could go on from there. */
    readonly readTo?: Position
    /** The server's own cursor, on the plain wire. */
    readonly since?: string
    resumeFrom(position: Position | undefined, since?: string): void
    forgetBookmark(): void
  }
}

/** The wait for a new page's scripts, which ends once the page is parsed and somebody needs what has been held. */
interface Hold {
  deliveries: Delivery[]
  /** Otherwise there are no pushes to catch up on, and only the gap waits. */
  isResuming: boolean
}

/**
 * Carries one member's place in the station's pushes from a page to the tab's next. A page that goes leaves a bookmark
 * before the first push that it has not raised. The next page goes on from there, or else raises `gap`.
 */
export class Continuity {
  readonly #deps: ContinuityDeps
  readonly #store: BookmarkStore
  readonly #holds: AbortScopes
  #hold?: Hold
  readonly #listening: Listening
  /** Whether this tab has been getting pushes, in this page or an earlier one. Until then there is none to miss. */
  #hasStarted = false
  #isCleared = false
  #isHidden = false

  /** This must come before the member's lifecycle, so that the bookmark is saved first when the page is hidden. */
  constructor(deps: ContinuityDeps) {
    const { key, tab, platform, lifetime } = deps
    this.#deps = deps
    this.#store = new BookmarkStore(tab, key)
    this.#holds = new AbortScopes(lifetime)
    this.#listening = new Listening(tab, platform)
    for (const type of ['pagehide', 'freeze'] as const)
      platform.onPage(type, lifetime, () => this.#onHidden())
    for (const type of ['pageshow', 'resume'] as const) platform.onPage(type, lifetime, () => this.#onShown())
  }

  /** Whether pushes wait until the page listens. */
  get isHoldingPushes(): boolean {
    return !!this.#hold?.isResuming
  }

  /** Looks for a bookmark: as the member starts, and again if it has replaced another in this page, as on a Turbo visit. */
  start(): void {
    const { dispatcher, shouldResume, session } = this.#deps
    if (this.#hasStarted) return
    const bookmark = this.#store.read()
    if (!bookmark || !shouldResume()) {
      // Another member of this page may yet need the bookmark, so it is only replaced once the page is parsed.
      this.#deps.tab.whenParsed(this.#holds.next(), () => this.#markOpen())
      return
    }
    this.#hasStarted = true
    this.#holdUntilListening(bookmark)
    if (bookmark.position ?? bookmark.since) session.resumeFrom(bookmark.position, bookmark.since)
    else dispatcher.emitGapOnceOnline('navigation')
  }

  /** The member is getting pushes, or would if there were any. */
  markStarted(): void {
    this.#hasStarted = true
  }

  /** The page has added a listener that would hear what is held. */
  onListener(): void {
    this.#listening.onListener()
  }

  /** `clear()` marks a logout, so whoever uses the next page gets `gap` and no push of this one's. */
  onCleared(): void {
    this.#isCleared = true
    this.#store.forgetPosition()
    const hold = this.#hold
    if (!hold?.isResuming) return
    // This page has been reached by the logout, and has not raised the last page's pushes yet.
    hold.isResuming = false
    hold.deliveries = hold.deliveries.filter(({ kind }) => kind !== 'push')
    this.#deps.session.forgetBookmark()
    this.#deps.dispatcher.emitGapOnceOnline('navigation')
  }

  /** Leaves the bookmark. While its pushes are still held, the one that this member started from is as good. */
  save(ending: Ending): void {
    const { dispatcher, session } = this.#deps
    if (!this.#hasStarted || this.#isHidden || (this.#hold && ending === 'closed')) return
    const unraised = [...dispatcher.fromStation.waiting, ...(this.#hold?.deliveries ?? [])]
    const owesGap = !!dispatcher.dueGap || unraised.some(({ kind }) => kind === 'gap')
    if (this.#isCleared || owesGap) return this.#store.save(ending, {})
    const read = session.readTo
    const firstPush = unraised.find(({ kind }) => kind === 'push')
    const cursor = firstPush ? firstPush.cursorBefore : read?.cursor
    const position = read && cursor !== undefined ? { ...read, cursor } : undefined
    const since = firstPush ? firstPush.sinceBefore : session.since
    // A server's cursor may stand for a login, and `close()` is how many apps log out.
    this.#store.save(ending, { position, since: ending === 'closed' ? undefined : since })
  }

  #onHidden(): void {
    // A push that was raised after this would be raised again by the next page.
    this.#deps.dispatcher.fromStation.pause()
    this.save('hidden')
    this.#isHidden = true
  }

  /** A page that comes back from the cache goes on from its own place, since its document has only had its own pushes. */
  #onShown(): void {
    if (!this.#isHidden) return
    this.#isHidden = false
    this.#markOpen()
    this.#deps.dispatcher.fromStation.resume()
  }

  #markOpen(): void {
    if (!this.#isHidden) this.#store.markOpen()
  }

  #holdUntilListening({ position, since }: Bookmark): void {
    const { dispatcher } = this.#deps
    const signal = this.#holds.next()
    const hold: Hold = { deliveries: [], isResuming: !!(position ?? since) }
    this.#hold = hold
    dispatcher.gate = (delivery) => {
      // A response waits only to stay behind the pushes before it.
      const isHeld = hold.isResuming
        ? delivery.kind !== 'response' || hold.deliveries.length > 0
        : delivery.kind === 'gap'
      if (isHeld) hold.deliveries.push(delivery)
      if (isHeld && delivery.kind === 'response') this.onListener()
      return isHeld
    }
    this.#listening.wait(signal, () => this.#release(hold))
  }

  #release({ deliveries }: Hold): void {
    const { dispatcher } = this.#deps
    this.#holds.end()
    this.#hold = undefined
    dispatcher.gate = undefined
    this.#markOpen()
    // All are queued before any runs, so that a listener which ends the page leaves a bookmark before the rest.
    dispatcher.fromStation.pause()
    for (const delivery of deliveries) dispatcher.deliverFromStation(delivery)
    if (!this.#isHidden) dispatcher.fromStation.resume()
  }
}
