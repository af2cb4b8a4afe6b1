import { css, type PropertyDeclarations } from 'lit'
import { errorOf, type StationError } from '../../src/errors.js'
import { callListener } from '../../src/features/call-listener.js'
import { checkOptions } from '../../src/features/checks.js'
import type { Engine } from '../../src/features/follow.js'
import { AbortScopes, childOf } from '../../src/util/abort.js'
import { runtime } from '../../src/util/runtime.js'
import { cleanUrl } from '../../src/util/text.js'
import { duration, type Rule } from '../../src/util/validate.js'
import { toFlag, toKeyword, toName, toNumber } from '../attributes.js'
import { createElement } from '../dom.js'
import { StationAnswerEvent } from '../events.js'
import { textOf, valueAt } from '../show-value.js'
import type { EventHandler } from '../station-element.js'
import { StationPart } from '../station-part.js'
import { formValues, refuseSecrets } from './form-values.js'
import { relayForm } from './relay-form.js'
import { onSubmit, onSubmitWithoutForm } from './submissions.js'

export type FormState = 'idle' | 'pending' | 'answer' | 'sent' | 'queued' | 'offline' | 'error'

/** Starts a submission's time limit, and calls `onTimeout` if the submission is still unfinished when that runs out. */
type StartTimer = (onTimeout: () => void) => void

const DEFAULT_TIMEOUT_MS = 10_000
/** An equal submission within this time is the second half of a double click. */
const DOUBLE_CLICK_MS = 500

/** What the status line says in each state, unless the page fills the slot of that name. */
const STATUS_TEXTS: Record<FormState, string> = {
  idle: '',
  pending: 'Sending…',
  answer: '',
  sent: 'Sent.',
  queued: 'There is no connection. This will be sent when it is back, if a tab of this site stays open.',
  offline: 'There is no connection, so nothing was sent. Try again later.',
  error: '',
}

const modeRule: Rule = [(value) => value === 'request' || value === 'relay', '"request" or "relay"']
const timeoutError = (): StationError =>
  errorOf('interrupted', 'timeout', 'No answer came in time. The form may have arrived all the same.')

/**
 * Sends the form inside it to the station, and shows the progress and the result in a status line.
 *
 * @example
 * <station-form topic="order" path="text"><form>…</form></station-form>
 *
 * @tagname station-form
 * @slot - The form.
 * @slot pending - Shown while a submission is on its way.
 * @slot answer - Shown before the answer to a request.
 * @slot sent - Shown once a relay has left.
 * @slot queued - Shown while a relay waits for the connection.
 * @slot offline - Shown if nothing was sent because there is no connection.
 * @slot again - Added to the status when a submission is ignored as a repeat.
 * @slot error - Shown in place of an error's own message.
 * @csspart status - The line under the form. It also has the present state as a part.
 * @csspart value - The answer's text.
 * @cssprop --station-form-gap - The space above the status line. `0.5em` by default.
 * @cssprop --station-form-error-color - The colour of the `error` and `offline` states. The text's by default.
 * @fires {StationAnswerEvent} answer - The station has answered. `detail` is the response.
 * @fires {StationErrorEvent} error - Something went wrong. Cancel the event to keep it out of the console.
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
  /** How long a request waits for its answer, or a relay before it is shown as queued. 10 s by default. */
  declare timeoutMs?: number
  /** Lets the same values be sent again, as by a "+1" button. Otherwise the form must change first. */
  declare repeat?: boolean
  /** Resets the form once it is answered or sent, unless it has been changed meanwhile. */
  declare resetAfter?: boolean

  #state: FormState = 'idle'
  /** The values that were last sent, as JSON, and when. It is used to recognise a repeat. */
  #lastSubmission?: { json: string; time: number }
  /** Each scope is one submission. */
  readonly #submissions = new AbortScopes()
  readonly #status = createElement('div', { part: 'status idle', role: 'status' })
  readonly #repeatNotice = createElement('slot', { name: 'again' }, ' This was submitted already.')

  constructor() {
    super()
    // These listen even while there is no client. Otherwise the browser would submit the form itself and leave the page.
    onSubmit(this, (event) => this.#submit(event))
    onSubmitWithoutForm(this, (error) => this.#fail(error))
    this.addEventListener('reset', () => this.#forgetLastSubmission(), true)
  }

  /** The state of the last submission. It is reflected to the attribute, and setting either does nothing. */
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
    if (name === 'state') this.#reflectState()
    else super.attributeChangedCallback(name, old, value)
  }

  /** @ignore */
  override connectedCallback(): void {
    this.#reflectState()
    super.connectedCallback()
  }

  /** @ignore */
  protected override createOwnNodes(): Node[] {
    return [createElement('slot'), this.#status]
  }

  /** @ignore */
  protected override use(signal: AbortSignal): void {
    // A new group may mean a new user, who must not see the previous user's answer. A submission that is still on its
    // way is left alone, because it will end in an error that the status line should show.
    this.followGroup(signal, (_engine, _groupSignal, hasGroupChanged) => {
      if (!hasGroupChanged || this.#state === 'pending' || this.#state === 'queued') return
      this.#forgetLastSubmission()
      this.#show('idle')
    })
  }

  #submit(event: SubmitEvent): void {
    // One of the page's own listeners has cancelled the submission, as a validation script does.
    if (event.defaultPrevented) return
    event.preventDefault()
    if (this.#state === 'pending') return
    try {
      const form = event.target as HTMLFormElement
      const currentJson = (): string =>
        JSON.stringify(formValues(form, event.submitter?.isConnected ? event.submitter : null))
      const values = formValues(form, event.submitter)
      const json = JSON.stringify(values)
      if (this.mode === 'relay') refuseSecrets(form)
      if (json === this.#lastSubmission?.json) {
        if (runtime.elapsed() - this.#lastSubmission.time <= DOUBLE_CLICK_MS) return
        if (!this.repeat) {
          this.#status.append(this.#repeatNotice)
          return
        }
      }
      const resetIfUnchanged = (): void => {
        if (!this.resetAfter || currentJson() !== json) return
        // The method comes from the prototype, because a field named `reset` hides the form's own.
        HTMLFormElement.prototype.reset.call(form)
        // The empty form counts as sent. Otherwise the second half of a double click would send it.
        this.#lastSubmission = { json: currentJson(), time: runtime.elapsed() }
      }
      void this.#send(values, json, this.#submissions.next(), resetIfUnchanged)
    } catch (error) {
      this.#fail(error as StationError)
    }
  }

  async #send(values: unknown, json: string, signal: AbortSignal, onSuccess: () => void): Promise<void> {
    const engine = this.station?.client
    // A client whose `url` is invalid runs as `local`, with no station. Its relays must not be shown as sent.
    const hasInvalidUrl = engine?.status === 'local' && !!cleanUrl(this.station?.url)
    if (!engine || engine.status === 'closed' || hasInvalidUrl) {
      this.#show('offline')
      return
    }
    const timer = childOf(signal)
    this.#lastSubmission = { json, time: runtime.elapsed() }
    this.#show('pending')
    try {
      const given = { mode: this.mode, timeoutMs: this.timeoutMs }
      const { mode, timeoutMs = DEFAULT_TIMEOUT_MS } = checkOptions(given, {
        mode: modeRule,
        timeoutMs: duration,
      })
      const startTimer: StartTimer = (onTimeout) => runtime.after(timeoutMs, timer.signal, onTimeout)
      if (mode === 'relay') await this.#relay(engine, values, signal, startTimer)
      else await this.#request(engine, values, startTimer)
      if (this.#state !== 'offline') callListener(onSuccess)
    } catch (error) {
      // The signal aborts when a newer submission follows a queued relay. The status line then belongs to the newer one.
      if (!signal.aborted) this.#fail(error as StationError)
    }
    timer.abort()
  }

  async #relay(engine: Engine, values: unknown, signal: AbortSignal, startTimer: StartTimer): Promise<void> {
    const showQueued = (): void => {
      if (this.#state !== 'queued') this.#show('queued')
    }
    startTimer(showQueued)
    await relayForm(engine, this.topic, values, signal, showQueued)
    this.#show('sent')
  }

  async #request(engine: Engine, values: unknown, startTimer: StartTimer): Promise<void> {
    const { topic, path } = this
    const request = new AbortController()
    startTimer(() => request.abort(timeoutError()))
    const answer: unknown = await engine.transact(topic ? { topic, data: values } : values, {
      signal: request.signal,
    })
    // `transact` resolves to `false` when there is no connection. While online, `false` is the station's own answer.
    if (answer === false && !engine.online) {
      this.#forgetLastSubmission()
      this.#show('offline')
      return
    }
    const answerText = textOf(valueAt(answer, path) ?? '')
    this.#show(
      'answer',
      answerText ? '' : STATUS_TEXTS.sent,
      createElement('span', { part: 'value' }, answerText),
    )
    this.dispatchEvent(new StationAnswerEvent(answer))
  }

  /** Lets the same values be sent again. */
  #forgetLastSubmission(): void {
    this.#lastSubmission = undefined
  }

  #fail(error: StationError): void {
    this.#forgetLastSubmission()
    this.#show('error', error.message.replace(`${error.code}: `, ''))
    this.report(error)
  }

  #show(state: FormState, text = STATUS_TEXTS[state], ...extraNodes: Node[]): void {
    this.#state = state
    this.#status.setAttribute('part', `status ${state}`)
    this.#status.replaceChildren(createElement('slot', { name: state }, text), ...extraNodes)
    this.#reflectState()
    this.redrawSubclass()
  }

  #reflectState(): void {
    if (this.getAttribute('state') !== this.#state) this.setAttribute('state', this.#state)
  }
}

declare global {
  interface HTMLElementTagNameMap {
    'station-form': StationFormElement
  }
}
