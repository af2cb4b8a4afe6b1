import { css, type PropertyDeclarations } from 'lit'
import { toName } from '../attributes.js'
import { createElement, setText } from '../dom.js'
import { textOf, valueAt } from '../show-value.js'
import { StationPart } from '../station-part.js'
import { latestValueOf } from './latest-value.js'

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
  }

  /** Read the `data` of the messages `{ topic, data }` with this topic. Without it, read any message that has the field. */
  declare topic?: string
  /** The field, such as `items[0].name`. Without it, the whole value is shown. */
  declare path?: string

  readonly #placeholder = createElement('slot')
  readonly #text = createElement('span', { part: 'value', hidden: '' })

  /** @ignore */
  protected override createOwnNodes(): Node[] {
    return [this.#placeholder, this.#text]
  }

  /** @ignore */
  protected override inputs(): unknown[] {
    return [this.topic, this.path]
  }

  /** @ignore */
  protected override use(signal: AbortSignal): void {
    this.followGroup(signal, (engine, groupSignal) => {
      const latest = latestValueOf(engine, this.topic, this.path)
      const showLatest = (): void => this.#show(valueAt(latest.value, this.path))
      latest.listeners.add(showLatest)
      groupSignal.addEventListener('abort', () => latest.listeners.delete(showLatest))
      showLatest()
    })
  }

  #show(value: unknown): void {
    const isEmpty = value === undefined || value === null
    setText(this.#text, isEmpty ? '' : textOf(value))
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
