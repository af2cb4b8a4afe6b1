import { css, type PropertyDeclarations } from 'lit'
import { errorOf, type StationError } from '../../src/errors.js'
import type { StationErrorEvent } from '../../src/events.js'
import { callListener } from '../../src/features/call-listener.js'
import { checkOptions } from '../../src/features/checks.js'
import type { Engine } from '../../src/features/follow.js'
import { AbortScopes, childOf } from '../../src/util/abort.js'
import { toJson } from '../../src/util/json.js'
import { isParsed, whenParsed } from '../../src/util/parsed.js'
import { runtime } from '../../src/util/runtime.js'
import { cleanUrl } from '../../src/util/text.js'
import { duration, type Rule } from '../../src/util/validate.js'
import { toFlag, toFlagOrNames, toKeyword, toName, toNumber } from '../attributes.js'
import { createElement } from '../dom.js'
import { StationAnswerEvent } from '../events.js'
import { hint } from '../hints.js'
import { textOf, valueAt } from '../show-value.js'
import type { StationClientElement } from '../station-client-element.js'
import type { EventHandler } from '../station-element.js'
import { StationPart } from '../station-part.js'
import { followSyncedArea, type SyncedArea } from '../sync/synced-areas.js'
import {
  fingerprintOf,
  formValues,
  refuseSecrets,
  resetFields,
  shapeOf,
  type Fingerprint,
  type FormValues,
} from './form-values.js'
import { isCutOff, watchNetwork } from './network.js'
import { failureOf, type FormState, type Outcome } from './outcome.js'
import { relayForm, type RelayMode } from './relay-form.js'
import { SharedSubmission } from './shared-submission.js'
import { StatusLine, type Repeat } from './status-line.js'
import { onSubmit, onSubmitWithoutForm } from './submissions.js'

export type { FormState }

/** One submission, from the form's `submit` event on. */
interface Submission {
  values: FormValues
  json: string
  /** Set if the form's fields are synced. */
  fingerprint?: Fingerprint
  signal: AbortSignal
  onSuccess: () => void
}

/** Starts a submission's time limit, and calls `onTimeout` if the submission is still unfinished when that runs out. */
type StartTimer = (onTimeout: () => void) => void

/** What the sending of a submission works with. `advance` shows an outcome, here and in the tabs that share the form. */
interface Progress {
  signal: AbortSignal
  startTimer: StartTimer
  advance: (outcome: Outcome) => void
}

const DEFAULT_TIMEOUT_MS = 10_000
/** An equal submission within this time is the second half of a double click. */
const DOUBLE_CLICK_MS = 500
const REFUSAL_MS = 3000
/** A framework may draw the form a moment after its wrapper. */
const FORM_WAIT_MS = 1000

const MODES: unknown[] = ['request', 'relay', 'local', 'send']
const modeRule: Rule = [(value) => MODES.includes(value), '"request", "relay", "local" or "send"']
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
    resetAfter: { attribute: 'reset-after', converter: toFlagOrNames },
    state: { noAccessor: true },
    onanswer: { attribute: false, noAccessor: true },
  }

  /** `request`, the default, waits for the station's answer. `relay` sends to the other tabs and to the station, which may pass it on to its whole room. `local` sends to the tabs alone, and `send` to the station alone. */
  declare mode?: 'request' | RelayMode
  /** Sends `{ topic, data }`, with the form's values as `data`. Without it, the values are the message. */
  declare topic?: string
  /** The field of the answer to show. Without it, all of it is shown. */
  declare path?: string
  /** How long a request waits for its answer, or a relay before it is shown as queued. 10 s by default. */
  declare timeoutMs?: number
  /** Lets the same values be sent again, as by a "+1" button. Otherwise the form must change first. */
  declare repeat?: boolean
  /** Resets the form once it is answered or sent, unless it has been changed meanwhile. With names, it empties only those fields. */
  declare resetAfter?: boolean | string[]

  #state: FormState = 'idle'
  /** The values that were last sent, as JSON, and when. It is used to recognise a repeat. */
  #lastSubmission?: { json: string; time: number }
  /** Each scope is one submission. */
  readonly #submissions = new AbortScopes()
  readonly #status = new StatusLine()
  /** Each scope is one `<station-sync>` that has shared the form's fields. */
  readonly #syncs = new AbortScopes()
  #shared?: SharedSubmission

  constructor() {
    super()
    // These listen even while there is no client. Otherwise the browser would submit the form itself and leave the page.
    onSubmit(this, (event) => this.#submit(event))
    onSubmitWithoutForm(this, (error) => this.#fail(error))
    this.addEventListener('reset', (event) => this.#onReset(event), true)
    // The events that <station-sync> raises for another tab's edits are not trusted ones.
    this.addEventListener('input', ({ isTrusted }) => isTrusted && this.#shared?.onUserEdit(), true)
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
    return [createElement('slot'), this.#status.node]
  }

  /** @ignore */
  protected override use(signal: AbortSignal, station: StationClientElement): void {
    // A new group may mean a new user, who must not see the previous user's answer. A submission that is still on its
    // way is left alone, because it will end in an error that the status line should show.
    this.followGroup(signal, (engine, membership, hasGroupChanged) => {
      watchNetwork(engine, cleanUrl(station.url), membership)
      if (!hasGroupChanged || this.#state === 'pending' || this.#state === 'queued') return
      this.#forgetLastSubmission()
      this.#show({ state: 'idle' })
    })
    whenParsed(signal, () => runtime.after(FORM_WAIT_MS, signal, () => this.#hintIfEmpty()))
    signal.addEventListener('abort', () => this.#share(station, undefined))
    followSyncedArea(this, signal, (area) => this.#share(station, area))
  }

  #hintIfEmpty(): void {
    if (this.querySelector('form')) return
    hint(
      this,
      `<${this.localName}> has no <form> inside it. If an editor has closed it early, put it in a <div>, with no blank lines.`,
    )
  }

  #share(station: StationClientElement, area: SyncedArea | undefined): void {
    const signal = this.#syncs.next()
    // Another page's submission would otherwise stay pending here for ever.
    if (this.#shared && !this.#lastSubmission && this.#state === 'pending') this.#show({ state: 'idle' })
    this.#shared = undefined
    if (!area) return
    const place = Math.max(0, [...area.root.querySelectorAll(this.localName)].indexOf(this))
    const onChange = (outcome: Outcome): void => {
      this.#forgetLastSubmission()
      this.#show(outcome)
    }
    const keyOf = (): string => `#submission/${place}/${shapeOf(this, area.root)}/${this.topic ?? ''}`
    const key = keyOf()
    this.#shared = new SharedSubmission({ station, area, key, signal, onChange })
    // The form's later fields may not be in the page yet.
    if (!isParsed()) whenParsed(signal, () => key === keyOf() || this.#share(station, area))
  }

  #submit(event: SubmitEvent): void {
    // One of the page's own listeners has cancelled the submission, as a validation script does.
    if (event.defaultPrevented) return
    event.preventDefault()
    if (this.#state === 'pending') return
    try {
      const form = event.target as HTMLFormElement
      const currentJson = (): string =>
        toJson(formValues(form, event.submitter?.isConnected ? event.submitter : null))
      const values = formValues(form, event.submitter)
      const json = toJson(values)
      if ((this.mode ?? 'request') !== 'request') refuseSecrets(form)
      const fingerprint = this.#shared && fingerprintOf(form, values)
      if (this.#refusesAsRepeat(json, fingerprint)) return
      const onSuccess = (): void => {
        if (!this.resetAfter || currentJson() !== json) return
        resetFields(form, this.resetAfter)
        // The empty form counts as sent. Otherwise the second half of a double click would send it.
        this.#lastSubmission = { json: currentJson(), time: runtime.elapsed() }
      }
      void this.#send({ values, json, fingerprint, signal: this.#submissions.next(), onSuccess })
    } catch (error) {
      this.#fail(error as StationError)
    }
  }

  /** Another tab may have undone a local message, such as a choice of theme, so the same one can always be sent again. */
  get #mayRepeat(): boolean {
    return !!this.repeat || this.mode === 'local'
  }

  #refusesAsRepeat(json: string, fingerprint: Fingerprint | undefined): boolean {
    const mayRepeat = this.#mayRepeat
    const last = json === this.#lastSubmission?.json ? this.#lastSubmission : undefined
    if (last && runtime.elapsed() - last.time <= DOUBLE_CLICK_MS) return true
    const isOwnRepeat = !!last && !mayRepeat
    const repeat = isOwnRepeat ? 'certain' : fingerprint && this.#shared?.refuses(fingerprint, { mayRepeat })
    if (repeat) this.#showRepeat(repeat, isOwnRepeat ? undefined : this.#shared?.outcome)
    return !!repeat
  }

  async #send({ values, json, fingerprint, signal, onSuccess }: Submission): Promise<void> {
    const engine = this.station?.client
    // A client whose `url` is invalid runs as `local`, with no station. Its relays must not be shown as sent.
    const hasInvalidUrl = this.mode !== 'local' && engine?.status === 'local' && !!cleanUrl(this.station?.url)
    if (!engine || engine.status === 'closed' || hasInvalidUrl) return this.#show({ state: 'offline' })
    const timer = childOf(signal)
    const shared = this.#shared
    this.#show({ state: 'pending' })
    const advance = (outcome: Outcome): void => {
      shared?.publish(outcome)
      this.#show(outcome)
    }
    try {
      const given = { mode: this.mode, timeoutMs: this.timeoutMs }
      const { mode = 'request', timeoutMs = DEFAULT_TIMEOUT_MS } = checkOptions(given, {
        mode: modeRule,
        timeoutMs: duration,
      })
      const mayRepeat = this.#mayRepeat
      if (shared && fingerprint && !(await shared.claim(fingerprint, { mayRepeat, timeoutMs })))
        return this.#showRepeat(shared.refuses(fingerprint, { mayRepeat }) ?? 'certain', shared.outcome)
      // Another page's outcome may have been shown while this one waited for its turn.
      if (shared) this.#show({ state: 'pending' })
      this.#lastSubmission = { json, time: runtime.elapsed() }
      const startTimer: StartTimer = (onTimeout) => runtime.after(timeoutMs, timer.signal, onTimeout)
      if (mode !== 'local' && isCutOff(engine)) advance({ state: 'offline' })
      else if (mode !== 'request') await this.#relay(engine, mode, values, { signal, startTimer, advance })
      else await this.#request(engine, values, { signal, startTimer, advance })
      if (this.#state === 'offline') this.#forgetLastSubmission()
      else callListener(onSuccess)
    } catch (error) {
      // The signal aborts when a newer submission follows a queued relay. The status line then belongs to the newer one.
      if (signal.aborted) return
      if (this.#lastSubmission?.json === json) shared?.publish(failureOf(error as StationError))
      this.#fail(error as StationError)
    } finally {
      timer.abort()
    }
  }

  async #relay(
    engine: Engine,
    mode: RelayMode,
    values: unknown,
    { signal, startTimer, advance }: Progress,
  ): Promise<void> {
    const showQueued = (): void => {
      if (this.#state !== 'queued') advance({ state: 'queued' })
    }
    startTimer(showQueued)
    await relayForm(engine, { mode, topic: this.topic, values }, signal, showQueued)
    advance(mode === 'local' ? { state: 'sent', text: 'Done.' } : { state: 'sent' })
    if (mode !== 'local') this.#watchForRefusal(engine, signal, advance)
  }

  /** The station's refusal of a message names only its topic, so one that follows closely is taken to be this form's. */
  #watchForRefusal(engine: Engine, signal: AbortSignal, advance: Progress['advance']): void {
    const watch = childOf(signal)
    const onError = ({ detail }: StationErrorEvent): void => {
      if (detail.reason !== 'station' || valueAt(detail.data, 'topic') !== (this.topic ?? null)) return
      this.#forgetLastSubmission()
      advance(failureOf(detail))
    }
    engine.addEventListener('error', onError, { signal: watch.signal })
    runtime.after(REFUSAL_MS, watch.signal, () => watch.abort())
  }

  async #request(engine: Engine, values: unknown, { startTimer, advance }: Progress): Promise<void> {
    const { topic, path } = this
    const request = new AbortController()
    startTimer(() => request.abort(timeoutError()))
    const answer: unknown = await engine.transact(topic ? { topic, data: values } : values, {
      signal: request.signal,
    })
    // `false` always means that nothing was sent, also if the status does not say `offline` yet.
    if (answer === false) return advance({ state: 'offline' })
    advance({ state: 'answer', text: textOf(valueAt(answer, path) ?? '') })
    this.dispatchEvent(new StationAnswerEvent(answer))
  }

  #onReset(event: Event): void {
    const shared = this.#shared
    this.#forgetLastSubmission()
    // This waits as <station-sync> does, so the other tabs have their fields reset before they may send again.
    runtime.after(0, childOf().signal, () => event.defaultPrevented || shared?.release())
  }

  /** Lets the same values be sent again. */
  #forgetLastSubmission(): void {
    this.#lastSubmission = undefined
  }

  #fail(error: StationError): void {
    this.#forgetLastSubmission()
    this.#show(failureOf(error))
    this.report(error)
  }

  /** `outcome` is that of the submission which stands in the way, if the status line may not be showing it. */
  #showRepeat(repeat: Repeat, outcome?: Outcome): void {
    if (outcome) this.#show(outcome)
    this.#status.addRepeatNotice(repeat)
  }

  #show(outcome: Outcome): void {
    this.#state = outcome.state
    this.#status.show(outcome)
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
