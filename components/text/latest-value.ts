import type { StationMessageEvent } from '../../src/events.js'
import { fieldsOf } from '../../src/features/checks.js'
import { perName } from '../../src/features/follow-group.js'
import type { Engine } from '../../src/features/follow.js'
import { topics } from '../../src/features/topics/topics.js'
import { toJson } from '../../src/util/json.js'
import { valueAt } from '../show-value.js'

/** What members post to each other. Other releases read these notes, so a field may be added but never changed. */
interface LatestNote {
  /** Asks the other members for their latest value. */
  ask: boolean
  /** The reply to `ask`. */
  latest: unknown
}

/**
 * Tracks the data of a topic's latest message or, with no topic, the latest message that has a given field. A tab that
 * opened after the message came gets the value from the other tabs.
 */
class LatestValue {
  /** These are called each time that `value` is set. */
  readonly listeners = new Set<() => void>()
  value: unknown

  /** @param key The JSON of `[topic]`, or of `['', path]` if there is no topic. */
  constructor(engine: Engine, key: string, signal: AbortSignal) {
    const [topic, path] = JSON.parse(key) as [topic: string, path?: string]
    const pubSub = topic ? topics(engine, { signal, history: 1 }) : undefined
    let source: 'message' | 'reply' | undefined
    // Only the first reply is taken, and none once a message has come, because the reply may be older.
    let isAwaitingReply = true
    const update = (value: unknown, newSource: typeof source): void => {
      this.value = value
      source = newSource
      isAwaitingReply = false
      for (const listener of this.listeners) listener()
    }
    const updateIfHasField = ({ detail }: StationMessageEvent): void => {
      if (valueAt(detail, path) !== undefined) update(detail, 'message')
    }
    if (pubSub) pubSub.subscribe(topic, (data) => update(data, 'message'), { self: true })
    else engine.addEventListener('message', updateIfHasField, { signal })

    const port = engine.extend(`latest:${topic || `.${path}`}`, {
      signal,
      heard: (note, from) => {
        const { ask, latest } = fieldsOf<LatestNote>(note)
        // A topic's message is read from its history, so that one which has expired or been cleared is not passed on.
        const known = pubSub && source === 'message' ? pubSub.latest(topic) : this.value
        if (ask && known !== undefined) port.post({ latest: known }, from)
        if (latest !== undefined && isAwaitingReply) update(latest, 'reply')
      },
      rejoined: () => askOtherMembers(),
    })
    const askOtherMembers = (): void => {
      isAwaitingReply = true
      port.post({ ask: true })
    }
    askOtherMembers()
  }
}

const latestValueByKey = /* @__PURE__ */ perName(
  (engine, key, signal) => new LatestValue(engine, key, signal),
)

/** Returns the one `LatestValue` that an engine's elements share for this topic or, with no topic, for this path. */
export const latestValueOf = (engine: Engine, topic?: string, path?: string): LatestValue =>
  latestValueByKey(engine, toJson(topic ? [topic] : ['', path ?? '']))
