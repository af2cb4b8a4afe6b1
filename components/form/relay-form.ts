import type { StationError } from '../../src/errors.js'
import type { StationErrorEvent } from '../../src/events.js'
import type { Engine } from '../../src/features/follow.js'
import { topics } from '../../src/features/topics/topics.js'
import { childOf } from '../../src/util/abort.js'

/** Who gets a form that is not a request: the tabs and the station, the tabs alone, or the station alone. */
export type RelayMode = 'relay' | 'local' | 'send'

/**
 * Relays a form's values, and resolves once they have left this browser. Calls `onQueued` whenever they have to wait
 * for the connection. Rejects with `queue-full` if the queue has no room for them.
 */
export async function relayForm(
  engine: Engine,
  { mode, topic, values }: { mode: RelayMode; topic?: string; values: unknown },
  signal: AbortSignal,
  onQueued: () => void,
): Promise<void> {
  const sending = childOf(signal)
  // A relay does not throw when the queue is full. The engine raises an `error` event during the call instead.
  let queueFullError: StationError | undefined
  const onError = ({ detail }: StationErrorEvent): void => {
    if (detail.code === 'queue-full') queueFullError = detail
  }
  engine.addEventListener('error', onError, { signal: sending.signal })
  try {
    const local = mode === 'local'
    if (mode === 'send') engine.send(topic ? { topic, data: values } : values)
    // A plain relay does not come back to its sender. Publishing lets this page's own bindings show it too.
    else if (topic) topics(engine, { signal: sending.signal }).publish(topic, values, { local })
    else engine.relay(values, { local })
  } finally {
    sending.abort()
  }
  if (queueFullError) throw queueFullError
  if (engine.status === 'local' || mode === 'local') return

  const watching = childOf(signal)
  const notifyIfOffline = (): void => {
    if (engine.status === 'offline') onQueued()
  }
  engine.addEventListener('statuschange', notifyIfOffline, { signal: watching.signal })
  notifyIfOffline()
  // With `durable`, a flush resolves as soon as the values are stored, so this waits for the connection as well.
  await Promise.all([engine.flush({ signal }), engine.whenOnline({ signal })]).finally(() => watching.abort())
}
