import type { PropertyDeclarations } from 'lit'
import type { ExtensionPort } from '../../src/client.js'
import { checkOptions } from '../../src/features/checks.js'
import type { Engine } from '../../src/features/follow.js'
import { runtime } from '../../src/util/runtime.js'
import { cleanUrl, withoutSecrets } from '../../src/util/text.js'
import { between } from '../../src/util/validate.js'
import { toNumber } from '../attributes.js'
import { ViewController } from '../controllers/view-controller.js'
import { make, setText } from '../dom.js'
import { textOf } from '../show-value.js'
import { StationPart } from '../station-part.js'
import { Log } from './log.js'
import { styles } from './styles.js'

const LIMIT = 100
const LINE_LENGTH = 200
/** The engine says who leaves, but not who joins. */
const LOOK_MS = 1000
const FACTS = ['Connection', 'Station', 'Leader', 'Members', 'Queue', 'Mechanism'] as const

const shortName = (id: string): string => (id === 'station' ? id : id.slice(-4).toUpperCase())

/**
 * Shows the members, the leader, the connection, the queue and a live log.
 *
 * @example
 * <station-inspector></station-inspector>
 *
 * @tagname station-inspector
 * @csspart panel - The box around it all.
 * @csspart facts - The list of facts.
 * @csspart label - The name of one.
 * @csspart value - The value of one. It also has its name in lower case as a part, such as `leader`.
 * @csspart tools - The row of buttons.
 * @csspart button - Pause and Clear.
 * @csspart log - The log.
 * @csspart line - One of its lines.
 * @cssprop --station-inspector-background - The panel's background.
 * @cssprop --station-inspector-color - The text's colour.
 * @cssprop --station-inspector-line - The borders' colour.
 * @cssprop --station-inspector-radius - The panel's corners.
 * @cssprop --station-inspector-font - The font, as the `font` shorthand.
 * @cssprop --station-inspector-log-height - The log's height. `10em` by default.
 * @fires {StationErrorEvent} error - It has no client. Cancel it to keep it out of the console.
 */
export class StationInspectorElement extends StationPart {
  static override readonly defaultTag: string = 'station-inspector'

  /** @internal */
  static override styles = styles

  static override properties: PropertyDeclarations = { limit: { converter: toNumber } }

  /** How many lines the log keeps, up to 10,000. 100 by default. */
  declare limit?: number

  readonly #log = new Log(() => this.limit ?? LIMIT)
  readonly #values = new Map(FACTS.map((fact) => [fact, make('dd', { part: `value ${fact.toLowerCase()}` })]))
  readonly #view = new ViewController(this, this.#makePanel())

  constructor() {
    super()
    this.#show()
  }

  /** Draws the panel. A subclass can put `super.render()` in its template. */
  protected override render(): unknown {
    return this.#view.nodes
  }

  /** @ignore */
  protected override inputs(): unknown[] {
    return [this.limit]
  }

  /** @ignore */
  protected override use(signal: AbortSignal): void {
    checkOptions({ limit: this.limit }, { limit: between(1, 10_000) })
    this.followGroup(signal, (engine, stay, isOther) => {
      if (isOther) this.#log.clear()
      this.#watch(engine, stay)
    })
  }

  #makePanel(): HTMLElement {
    const pause = make('button', { part: 'button', type: 'button' }, 'Pause')
    const clear = make('button', { part: 'button', type: 'button' }, 'Clear')
    pause.addEventListener('click', () => setText(pause, this.#log.toggle() ? 'Resume' : 'Pause'))
    clear.addEventListener('click', () => this.#log.clear())
    const facts = [...this.#values].flatMap(([fact, value]) => [make('dt', { part: 'label' }, fact), value])
    return make(
      'div',
      { part: 'panel', role: 'group', 'aria-label': 'Station inspector' },
      make('dl', { part: 'facts' }, ...facts),
      make('div', { part: 'tools' }, pause, clear),
      this.#log.element,
    )
  }

  #watch(engine: Engine, signal: AbortSignal): void {
    // Read in the middle of a turn, it may count a relay that leaves in that turn, and no event would say so.
    let pending = 0
    const show = (): void => this.#show(engine, port, pending)
    const count = (): void => {
      pending = engine.pending
      show()
    }
    const note = (text: string): void => {
      this.#log.add(text)
      show()
    }
    const port = engine.extend('', {
      signal,
      left: show,
      led: (id) => note(id ? `leader: ${shortName(id)}` : 'leader: none'),
    })
    engine.addEventListener(
      'message',
      ({ detail, from }) => this.#log.add(`${shortName(from)} › ${textOf(detail, LINE_LENGTH)}`),
      { signal },
    )
    engine.addEventListener('statuschange', ({ detail }) => note(`status: ${detail}`), { signal })
    engine.addEventListener('error', ({ detail }) => note(detail.message), { signal })
    engine.addEventListener('gap', () => note('gap: messages may have been missed'), { signal })
    engine.addEventListener('pendingchange', count, { signal })
    signal.addEventListener('abort', () => this.#show())
    const look = (): void => {
      count()
      runtime.after(LOOK_MS, signal, look)
    }
    look()
  }

  #show(engine?: Engine, port?: ExtensionPort, pending = 0): void {
    const name = (id: string): string => shortName(id) + (id === engine?.id ? ' (this one)' : '')
    const leader = port?.leader()
    const members = engine && port ? [engine.id, ...port.members()] : []
    const facts: Record<(typeof FACTS)[number], string | undefined> = {
      Connection: engine?.status ?? 'no client',
      Station: engine && withoutSecrets(cleanUrl(this.station?.url)),
      Leader: leader && name(leader),
      Members: engine && `${members.length}: ${members.map(name).join(', ')}`,
      Queue: engine && `${pending} waiting`,
      Mechanism: engine && `${engine.mechanism.bus}, ${engine.mechanism.election}`,
    }
    for (const [fact, value] of this.#values) setText(value, facts[fact] || 'none')
  }
}

declare global {
  interface HTMLElementTagNameMap {
    'station-inspector': StationInspectorElement
  }
}
