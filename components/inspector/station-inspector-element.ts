import type { PropertyDeclarations } from 'lit'
import type { ExtensionPort } from '../../src/client.js'
import type { Traffic } from '../../src/extensions.js'
import { checkOptions } from '../../src/features/checks.js'
import type { Engine } from '../../src/features/follow.js'
import { runtime } from '../../src/util/runtime.js'
import { cleanUrl, withoutSecrets } from '../../src/util/text.js'
import { between } from '../../src/util/validate.js'
import { toNumber } from '../attributes.js'
import { createElement, setText } from '../dom.js'
import { textOf } from '../show-value.js'
import { StationPart } from '../station-part.js'
import { Log } from './log.js'
import { styles } from './styles.js'

const DEFAULT_LIMIT = 100
const MAX_LIMIT = 10_000
const MAX_MESSAGE_LENGTH = 200
/** The list of members is polled, because the engine reports members that leave but not members that join. */
const POLL_INTERVAL_MS = 1000
const FACTS = ['Connection', 'Station', 'Leader', 'Members', 'Queue', 'Mechanism'] as const
const SHORT_NAME_LENGTH = 4
const TRAFFIC: Record<Traffic, string> = {
  relay: 'this tab relays',
  send: 'this tab sends',
  request: 'this tab asks',
  response: 'answer',
  unsent: 'not sent',
  failure: 'no answer',
}

/** The end of a member's id, which is enough to tell the members apart. */
const shortName = (id: string): string => (id === 'station' ? id : id.slice(-SHORT_NAME_LENGTH).toUpperCase())

/**
 * Shows the members, the leader, the connection, the queue and a live log.
 *
 * @example
 * <station-inspector></station-inspector>
 *
 * @tagname station-inspector
 * @csspart panel - The box around it all.
 * @csspart facts - The list of facts.
 * @csspart label - The name of a fact.
 * @csspart value - The value of a fact. It also has the fact's name in lower case as a part, such as `leader`.
 * @csspart tools - The row of buttons.
 * @csspart button - Pause and Clear.
 * @csspart log - The log.
 * @csspart line - A line of the log.
 * @cssprop --station-inspector-background - The panel's background.
 * @cssprop --station-inspector-color - The text's colour.
 * @cssprop --station-inspector-line - The borders' colour.
 * @cssprop --station-inspector-radius - The panel's corners.
 * @cssprop --station-inspector-font - The font, as the `font` shorthand.
 * @cssprop --station-inspector-log-height - The log's height. `10em` by default.
 * @fires {StationErrorEvent} error - The element has no client. Cancel the event to keep it out of the console.
 */
export class StationInspectorElement extends StationPart {
  static override readonly defaultTag: string = 'station-inspector'

  /** @internal */
  static override styles = styles

  static override properties: PropertyDeclarations = { limit: { converter: toNumber } }

  /** How many lines the log keeps, up to 10,000. 100 by default. */
  declare limit?: number

  readonly #log = new Log(() => this.limit ?? DEFAULT_LIMIT)
  readonly #valueElements = new Map(
    FACTS.map((fact) => [fact, createElement('dd', { part: `value ${fact.toLowerCase()}` })]),
  )

  constructor() {
    super()
    this.#showFacts()
  }

  /** @ignore */
  protected override createOwnNodes(): Node[] {
    return [this.#createPanel()]
  }

  /** @ignore */
  protected override inputs(): unknown[] {
    return [this.limit]
  }

  /** @ignore */
  protected override use(signal: AbortSignal): void {
    checkOptions({ limit: this.limit }, { limit: between(1, MAX_LIMIT) })
    this.followGroup(signal, (engine, groupSignal, hasGroupChanged) => {
      if (hasGroupChanged) this.#log.clear()
      this.#watch(engine, groupSignal)
    })
  }

  #createPanel(): HTMLElement {
    const pause = createElement('button', { part: 'button', type: 'button' }, 'Pause')
    const clear = createElement('button', { part: 'button', type: 'button' }, 'Clear')
    pause.addEventListener('click', () => setText(pause, this.#log.togglePause() ? 'Resume' : 'Pause'))
    clear.addEventListener('click', () => this.#log.clear())
    const facts = [...this.#valueElements].flatMap(([fact, value]) => [
      createElement('dt', { part: 'label' }, fact),
      value,
    ])
    return createElement(
      'div',
      { part: 'panel', role: 'group', 'aria-label': 'Station inspector' },
      createElement('dl', { part: 'facts' }, ...facts),
      createElement('div', { part: 'tools' }, pause, clear),
      this.#log.element,
    )
  }

  #watch(engine: Engine, signal: AbortSignal): void {
    // The queue's length is cached, and not read again for other events. In the middle of a task, `engine.pending` may
    // count a relay that leaves in that same task, and no `pendingchange` event would follow to correct the figure.
    let pending = 0
    const show = (): void => this.#showFacts(engine, port, pending)
    const refreshPending = (): void => {
      pending = engine.pending
      show()
    }
    const logAndShow = (text: string): void => {
      this.#log.add(text)
      show()
    }
    const port = engine.extend('', {
      signal,
      left: show,
      onTraffic: (kind, value) => this.#log.add(`${TRAFFIC[kind]} › ${textOf(value, MAX_MESSAGE_LENGTH)}`),
      led: (id) => logAndShow(id ? `leader: ${shortName(id)}` : 'leader: none'),
    })
    engine.addEventListener(
      'message',
      ({ detail, from }) => this.#log.add(`${shortName(from)} › ${textOf(detail, MAX_MESSAGE_LENGTH)}`),
      { signal },
    )
    engine.addEventListener('statuschange', ({ detail }) => logAndShow(`status: ${detail}`), { signal })
    engine.addEventListener('error', ({ detail }) => logAndShow(detail.message), { signal })
    engine.addEventListener(
      'gap',
      ({ reason }) => logAndShow(`gap: messages may have been missed (${reason})`),
      { signal },
    )
    engine.addEventListener(
      'disconnect',
      ({ detail }) => logAndShow(`closed with ${detail.code} ${detail.reason}`),
      { signal },
    )
    engine.addEventListener('pendingchange', refreshPending, { signal })
    signal.addEventListener('abort', () => this.#showFacts())
    const poll = (): void => {
      refreshPending()
      runtime.after(POLL_INTERVAL_MS, signal, poll)
    }
    poll()
  }

  /** Fills in the facts. With no engine, they say that there is no client. */
  #showFacts(engine?: Engine, port?: ExtensionPort, pending = 0): void {
    const describeMember = (id: string): string => shortName(id) + (id === engine?.id ? ' (this one)' : '')
    const leader = port?.leader()
    const members = engine && port ? [engine.id, ...port.members()] : []
    const facts: Record<(typeof FACTS)[number], string | undefined> = {
      Connection: engine?.status ?? 'no client',
      Station: engine && withoutSecrets(cleanUrl(this.station?.url)),
      Leader: leader && describeMember(leader),
      Members: engine && `${members.length}: ${members.map(describeMember).join(', ')}`,
      Queue: engine && `${pending} waiting`,
      Mechanism: engine && `${engine.mechanism.bus}, ${engine.mechanism.election}`,
    }
    for (const [fact, value] of this.#valueElements) setText(value, facts[fact] || 'none')
  }
}

declare global {
  interface HTMLElementTagNameMap {
    'station-inspector': StationInspectorElement
  }
}
