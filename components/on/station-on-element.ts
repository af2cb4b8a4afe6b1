import { css, type PropertyDeclarations } from 'lit'
import { errorOf } from '../../src/errors.js'
import type { Engine } from '../../src/features/follow.js'
import { dataOf, topicOf } from '../../src/features/topics/pattern.js'
import { topics } from '../../src/features/topics/topics.js'
import { toFlag, toName } from '../attributes.js'
import { feedsOf } from '../bindings/feeds.js'
import { isOn } from '../bindings/formats.js'
import { webAddressIn } from '../bindings/setters.js'
import { hint } from '../hints.js'
import { valueAt } from '../show-value.js'
import type { StationClientElement } from '../station-client-element.js'
import { StationPart } from '../station-part.js'
import { whenParsed } from '../../src/util/parsed.js'

/**
 * Acts on a topic's messages: goes to another page, reloads this one, or switches a class.
 *
 * @example
 * <station-on topic="logout" local redirect="/login"></station-on>
 *
 * @tagname station-on
 * @fires {StationErrorEvent} error - The element has no client, or a bad attribute. Cancel the event to keep it out of the console.
 */
export class StationOnElement extends StationPart {
  static override readonly defaultTag: string = 'station-on'

  /** @internal */
  static override styles = css`
    :host {
      display: contents;
    }
  `

  static override properties: PropertyDeclarations = {
    topic: { converter: toName },
    local: { converter: toFlag },
    redirect: { converter: toName },
    reload: { converter: toFlag },
    toggleClass: { attribute: 'toggle-class', converter: toName },
    path: { converter: toName },
    target: { converter: toName },
  }

  /** The topic to act on. */
  declare topic?: string
  /** Heed only this browser's tabs, and not the station. */
  declare local?: boolean
  /** The address to go to. A message cannot change it. */
  declare redirect?: string
  /** Reload the page. */
  declare reload?: boolean
  /** The class that `target` has while the topic's latest value is on. */
  declare toggleClass?: string
  /** The field that switches the class. Without it, the whole value does. */
  declare path?: string
  /** A selector for the elements that get the class. `html` by default. */
  declare target?: string

  /** @ignore */
  protected override createOwnNodes(): Node[] {
    // A tag that is closed with `/>` holds all that follows it.
    return [document.createElement('slot')]
  }

  /** @ignore */
  protected override inputs(): unknown[] {
    return [this.topic, this.local, this.redirect, this.reload, this.toggleClass, this.path, this.target]
  }

  /** @ignore */
  protected override use(signal: AbortSignal, client: StationClientElement): void {
    const { topic, redirect, reload, toggleClass } = this
    if (!topic || !(redirect || reload || toggleClass))
      throw errorOf(
        'bad-option',
        'missing',
        `<${this.localName}> needs a topic, and redirect, reload or toggle-class.`,
      )
    if (redirect && !webAddressIn(redirect))
      throw errorOf(
        'bad-option',
        'invalid',
        `<${this.localName}> can redirect only to an http or https address.`,
      )
    this.followGroup(signal, (engine, membership) => {
      if (toggleClass) this.#followClass(engine, client, topic, membership)
      if (redirect || reload) this.#onLiveMessage(engine, topic, membership, () => this.#navigate())
    })
  }

  /** A message from before this page must not move it, or a retained `reload` would reload it for ever. */
  #onLiveMessage(engine: Engine, topic: string, signal: AbortSignal, act: () => void): void {
    engine.addEventListener(
      'message',
      ({ detail, from, retained, resumed }) => {
        const isHeeded = topicOf(detail) === topic && !(this.local && from === 'station')
        const isClearing = from === 'station' && dataOf(detail) === null
        if (isHeeded && !retained && !resumed && !isClearing) act()
      },
      { signal },
    )
    // This page's own messages raise no event.
    topics(engine, { signal, history: 1 }).subscribe(
      '*',
      (_, info) => info.topic === topic && info.from === engine.id && !info.retained && act(),
      { self: true },
    )
  }

  #navigate(): void {
    const address = webAddressIn(this.redirect)
    if (!address) location.reload()
    else if (address !== location.href) location.assign(address)
  }

  #followClass(engine: Engine, client: StationClientElement, topic: string, signal: AbortSignal): void {
    const feed = feedsOf(engine, client).ofTopic(topic)
    const apply = (): void => {
      const item = feed.items.filter(({ sentTo }) => sentTo || !this.local).at(-1)
      if (item) this.#setClass(isOn(valueAt(item.data, this.path)))
    }
    feed.watch(apply, signal)
    // The target may come later in the page.
    whenParsed(signal, () => {
      if (!this.#targets.length)
        hint(this, `<${this.localName}> has a target, "${this.target}", that matches nothing.`)
      apply()
    })
  }

  get #targets(): Element[] {
    try {
      return [...document.querySelectorAll(this.target ?? 'html')]
    } catch {
      return []
    }
  }

  #setClass(isWanted: boolean): void {
    const names = (this.toggleClass ?? '').split(/[\s.]+/).filter(Boolean)
    for (const { classList } of this.#targets) for (const name of names) classList.toggle(name, isWanted)
  }
}

declare global {
  interface HTMLElementTagNameMap {
    'station-on': StationOnElement
  }
}
