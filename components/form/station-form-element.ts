import { css, type PropertyDeclarations } from 'lit'
import { StationError } from '../../src/errors.js'
import { callListener } from '../../src/features/call-listener.js'
import { checkOptions } from '../../src/features/checks.js'
import type { Engine } from '../../src/features/follow.js'
import { AbortScopes, childOf } from '../../src/util/abort.js'
import { runtime } from '../../src/util/runtime.js'
import { cleanUrl } from '../../src/util/text.js'
import { duration, type Rule } from '../../src/util/validate.js'
import { toFlag, toKeyword, toName, toNumber } from '../attributes.js'
import { ViewController } from '../controllers/view-controller.js'
import { make } from '../dom.js'
import { StationAnswerEvent } from '../events.js'
import { textOf, valueAt } from '../show-value.js'
import type { EventHandler } from '../station-element.js'
import { StationPart } from '../station-part.js'
import { formValues, refuseSecrets } from './form-values.js'
import { relayForm } from './relay-form.js'
import { onFormless, onSubmit } from './submissions.js'

export type FormState = 'idle' | 'pending' | 'answer' | 'sent' | 'queued' | 'offline' | 'error'

const TIMEOUT_MS = 10_000
/** An equal submission within this time is the second half of a double click. */
const DOUBLE_MS = 500

const WORDS: Record<FormState, string> = {
  idle: '',
  pending: 'Sending…',
  answer: '',
  sent: 'Sent.',
  queued: 'There is no connection. This will be sent when it is back, if a tab of this site stays open.',
  offline: 'There is no connection, so nothing was sent. Try again later.',
  error: '',
}

const mode: Rule = [(value) => value === 'request' || value === 'relay', '"request" or "relay"']
const late = (): StationError =>
  new StationError('interrupted', 'No answer came in time. The form may have arrived all the same.')

/**
 * Sends the form inside it to the station, and shows how that goes.
 *
 * @example
 * <station-form topic="order" path="text"><form>…</form></station-form>
 *
 * @tagname station-form
 * @slot - The form.
 * @slot pending - Shown while it is on its way.
 * @slot answer - Shown before the answer to a request.
 * @slot sent - Shown once a relay has left.
 * @slot queued - Shown while a relay waits for the connection.
 * @slot offline - Shown if nothing was sent, for want of a connection.
 * @slot again - Added to the status when a submission is ignored as a repeat.
 * @slot error - Shown in place of an error's own sentence.
 * @csspart status - The line under the form. It also has the present state as a part.
 * @csspart value - The answer's text.
 * @cssprop --station-form-gap - The space above the status line. `0.5em` by default.
 * @cssprop --station-form-error-color - The colour of the `error` and `offline` states. The text's by default.
 * @fires {StationAnswerEvent} answer - The station has answered. `detail` is the response.
 * @fires {StationErrorEvent} error - Something went wrong. Cancel it to keep it out of the console.
 */
export class StationFormElement extends StationPart {
  static override readonly defaultTag: string = 'station-form'

  /** @internal */
  static override styles = css`
    :host(:not([hidden])) {
      display: block;
    }
    div {
      overflow-wrap: anywhere;
    }
    div:not([part~='idle']) {
      margin-top: var(--station-form-gap, 0.5em);
    }
    [part~='error'],
    [part~='offline'] {
      color: var(--station-form-error-color);
      font-weight: 600;
    }
  `

  static override properties: PropertyDeclarations = {
    mode: { converter: toKeyword },
    topic: { converter: toName },
    path: { converter: toName },
    timeoutMs: { attribute: 'timeout-ms', converter: toNumber },
    repeat: { converter: toFlag },
    resetAfter: { attribute: 'reset-after', converter: toFlag },
    state: { noAccessor: true },
    onanswer: { attribute: false, noAccessor: true },
  }

  /** `request`, the default, waits for the station's answer. `relay` sends to the other tabs and to the station, which may pass it on to its whole room. */
  declare mode?: 'request' | 'relay'
  /** Sends `{ topic, data }`, with the form's values as `data`. Without it, the values are the message. */
  declare topic?: string
  /** The field of the answer to show. Without it, all of it is shown. */
  declare path?: string
  /** How long to wait. 10 s by default. */
  declare timeoutMs?: number
  /** Lets the same values be sent again, as by a "+1" button. Otherwise the form must change first. */
  declare repeat?: boolean
  /** Resets the form once it is answered or sent, unless it has been changed meanwhile. */
  declare resetAfter?: boolean

  #state: FormState = 'idle'
  /** What was last sent, and when that was done. */
  #last?: { text: string; at: number }
  readonly #sendings = new AbortScopes()
  readonly #status = make('div', { part: 'status idle', role: 'status' })
  readonly #again = make('slot', { name: 'again' }, ' This was submitted already.')
  readonly #view = new ViewController(this, make('slot'), this.#status)

  constructor() {
    super()
    // These need no client, so that a form is never submitted to its page for want of one.
    onSubmit(this, (event) => this.#submit(event))
    onFormless(this, (error) => this.#fail(error))
    this.addEventListener('reset', () => (this.#last = undefined), true)
  }

  /** How the last submission stands. An output, which is reflected: setting it does nothing. */
  get state(): FormState {
    return this.#state
  }
  set state(_: FormState) {}

  /** A handler for `answer` events. */
  get onanswer(): EventHandler<StationAnswerEvent> {
    return this.getHandler('answer')
  }
  set onanswer(handler: EventHandler<StationAnswerEvent>) {
    this.setHandler('answer', handler)
  }

  /** @ignore */
  override attributeChangedCallback(name: string, old: string | null, value: string | null): void {
    if (name === 'state') this.#reflect()
    else super.attributeChangedCallback(name, old, value)
  }

  /** @ignore */
  override connectedCallback(): void {
    this.#reflect()
    super.connectedCallback()
  }

  /** Draws the slot for the form, and the status line. A subclass can put `super.render()` in its template. */
  protected override render(): unknown {
    return this.#view.nodes
  }

  /** @ignore */
  protected override use(signal: AbortSignal): void {
    // One user's answer must not be shown to the next. What is on its way ends in an error, and says so.
    this.followGroup(signal, (_engine, _stay, isOther) => {
      if (!isOther || this.#state === 'pending' || this.#state === 'queued') return
      this.#last = undefined
      this.#show('idle')
    })
  }

  #submit(event: SubmitEvent): void {
    // The page's own check has refused it.
    if (event.defaultPrevented) return
    event.preventDefault()
    if (this.#state === 'pending') return
    try {
      const form = event.target as HTMLFormElement
      const textNow = (): string =>
        JSON.stringify(formValues(form, event.submitter?.isConnected ? event.submitter : null))
      const values = formValues(form, event.submitter)
      const text = JSON.stringify(values)
      if (this.mode === 'relay') refuseSecrets(form)
      const age = text === this.#last?.text ? runtime.now() - this.#last.at : undefined
      if (age !== undefined && age <= DOUBLE_MS) return
      if (age !== undefined && !this.repeat) return this.#status.append(this.#again)
      void this.#send(values, text, this.#sendings.next(), () => {
        if (!this.resetAfter || textNow() !== text) return
        HTMLFormElement.prototype.reset.call(form)
        // Or the second half of a double click would send the empty form.
        this.#last = { text: textNow(), at: runtime.now() }
      })
    } catch (error) {
      this.#fail(error as StationError)
    }
  }

  async #send(values: unknown, text: string, signal: AbortSignal, done: () => void): Promise<void> {
    const engine = this.station?.client
    // A client whose address was refused goes on without a station.
    if (!engine || engine.status === 'closed' || (engine.status === 'local' && cleanUrl(this.station?.url)))
      return this.#show('offline')
    const timer = childOf(signal)
    this.#last = { text, at: runtime.now() }
    this.#show('pending')
    try {
      const given = { mode: this.mode, timeoutMs: this.timeoutMs }
      const { mode: chosen, timeoutMs = TIMEOUT_MS } = checkOptions(given, { mode, timeoutMs: duration })
      const limit = (then: () => void): void => runtime.after(timeoutMs, timer.signal, then)
      if (chosen === 'relay') await this.#relay(engine, values, signal, limit)
      else await this.#request(engine, values, limit)
      if (this.#state !== 'offline') callListener(done)
    } catch (error) {
      // A relay that waited has been followed by another, which has the status line now.
      if (!signal.aborted) this.#fail(error as StationError)
    }
    timer.abort()
  }

  async #relay(
    engine: Engine,
    values: unknown,
    signal: AbortSignal,
    limit: (then: () => void) => void,
  ): Promise<void> {
    const queued = (): unknown => this.#state === 'queued' || this.#show('queued')
    limit(queued)
    await relayForm(engine, this.topic, values, signal, queued)
    this.#show('sent')
  }

  async #request(engine: Engine, values: unknown, limit: (then: () => void) => void): Promise<void> {
    const { topic, path } = this
    const request = new AbortController()
    limit(() => request.abort(late()))
    const answer: unknown = await engine.transact(topic ? { topic, data: values } : values, {
      signal: request.signal,
    })
    // A station may itself answer `false`, but the engine does so only while it has no connection.
    if (answer === false && !engine.online) {
      this.#last = undefined
      return this.#show('offline')
    }
    const value = valueAt(answer, path) ?? ''
    this.#show('answer', textOf(value) ? '' : WORDS.sent, make('span', { part: 'value' }, textOf(value)))
    this.dispatchEvent(new StationAnswerEvent(answer))
  }

  #fail(error: StationError): void {
    this.#last = undefined
    this.#show('error', error.message.replace(`${error.code}: `, ''))
    this.report(error)
  }

  #show(state: FormState, words = WORDS[state], ...more: Node[]): void {
    this.#state = state
    this.#status.setAttribute('part', `status ${state}`)
    this.#status.replaceChildren(make('slot', { name: state }, words), ...more)
    this.#reflect()
    // A subclass may draw the state in its `render()`.
    this.requestUpdate()
  }

  #reflect(): void {
    if (this.getAttribute('state') !== this.#state) this.setAttribute('state', this.#state)
  }
}

declare global {
  interface HTMLElementTagNameMap {
    'station-form': StationFormElement
  }
}
