import { css, type PropertyDeclarations } from 'lit'
import { toName } from '../attributes.js'
import { feedsOf } from '../bindings/feeds.js'
import { textWriter } from '../bindings/formats.js'
import { createElement, setText } from '../dom.js'
import { valueAt } from '../show-value.js'
import type { StationClientElement } from '../station-client-element.js'
import { StationPart } from '../station-part.js'

/**
 * Shows a field of the latest message, as text.
 *
 * @example
 * <station-text topic="price" path="amount">Loading…</station-text>
 *
 * @tagname station-text
 * @slot - The placeholder, shown while there is no value.
 * @csspart value - The text.
 * @cssprop --station-text-white-space - How the text's line breaks and spaces show. `pre-line` by default.
 * @fires {StationErrorEvent} error - The element has no client. Cancel the event to keep it out of the console.
 */
export class StationTextElement extends StationPart {
  static override readonly defaultTag: string = 'station-text'

  /** @internal */
  static override styles = css`
    span {
      white-space: var(--station-text-white-space, pre-line);
      unicode-bidi: isolate;
      overflow-wrap: break-word;
    }
  `

  static override properties: PropertyDeclarations = {
    topic: { converter: toName },
    path: { converter: toName },
    format: { converter: toName },
  }

  /** Read the `data` of the messages `{ topic, data }` with this topic. Without it, read any message that has the field. */
  declare topic?: string
  /** The field, such as `items[0].name`. Without it, the whole value is shown. */
  declare path?: string
  /** `number`, `percent`, `currency:CODE`, `date`, `time` or `relative`, in the page's language. */
  declare format?: string

  readonly #placeholder = createElement('slot')
  readonly #text = createElement('span', { part: 'value', hidden: '' })

  /** @ignore */
  protected override createOwnNodes(): Node[] {
    return [this.#placeholder, this.#text]
  }

  /** @ignore */
  protected override inputs(): unknown[] {
    return [this.topic, this.path, this.format]
  }

  /** @ignore */
  protected override use(signal: AbortSignal, client: StationClientElement): void {
    const { topic, path = '', format } = this
    this.followGroup(signal, (engine, groupSignal) => {
      const feeds = feedsOf(engine, client)
      const feed = topic ? feeds.ofTopic(topic) : feeds.ofPath(path)
      const write = textWriter(this, format, groupSignal, (text) => this.#show(text))
      feed.watch(() => write(valueAt(feed.items.at(-1)?.data, path)), groupSignal)
    })
  }

  #show(text: string | undefined): void {
    const isEmpty = text === undefined
    setText(this.#text, text ?? '')
    this.#text.hidden = isEmpty
    // This hides the placeholder by giving its slot a name that no child uses.
    this.#placeholder.name = isEmpty ? '' : 'none'
  }
}

declare global {
  interface HTMLElementTagNameMap {
    'station-text': StationTextElement
  }
}
