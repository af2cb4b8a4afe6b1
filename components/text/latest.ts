import type { StationMessageEvent } from '../../src/events.js'
import { fieldsOf } from '../../src/features/checks.js'
import { perName } from '../../src/features/follow-group.js'
import type { Engine } from '../../src/features/follow.js'
import { topics } from '../../src/features/topics/topics.js'
import { valueAt } from '../show-value.js'

/** Members of other releases read these, so a field may be added, and none changed. */
interface LatestNote {
  ask: boolean
  latest: unknown
}

/** The data of a topic's latest message or, with no topic, the latest message that has a field. A new tab has it from the others. */
class Latest {
  readonly listeners = new Set<() => void>()
  value: unknown

  constructor(engine: Engine, name: string, signal: AbortSignal) {
    const [topic, path] = JSON.parse(name) as [string, string?]
    const news = topic ? topics(engine, { signal, history: 1 }) : undefined
    let isOwn = false
    const take = (value: unknown, isFirstHand = true): void => {
      this.value = value
      isOwn = isFirstHand
      for (const listener of this.listeners) listener()
    }
    if (news) news.subscribe(topic, (data) => take(data), { self: true })
    else
      engine.addEventListener(
        'message',
        ({ detail }: StationMessageEvent) => valueAt(detail, path) === undefined || take(detail),
        { signal },
      )

    let isAsking = true
    const port = engine.extend(`latest:${topic || `.${path}`}`, {
      signal,
      heard: (note, from) => {
        const { ask, latest } = fieldsOf<LatestNote>(note)
        // What has expired or been cleared is not passed on.
        const known = news && isOwn ? news.latest(topic) : this.value
        if (ask && known !== undefined) port.post({ latest: known }, from)
        if (latest !== undefined && isAsking) take(latest, false)
      },
      rejoined: () => ask(),
    })
    const ask = (): void => {
      isAsking = true
      port.post({ ask: true })
    }
    this.listeners.add(() => (isAsking = false))
    ask()
  }
}

const named = /* @__PURE__ */ perName((engine, name, signal) => new Latest(engine, name, signal))

export const latestOf = (engine: Engine, topic?: string, path?: string): Latest =>
  named(engine, JSON.stringify(topic ? [topic] : ['', path ?? '']))
