import type { StationError } from '../../src/errors.js'
import type { StationErrorEvent } from '../../src/events.js'
import type { Engine } from '../../src/features/follow.js'
import { topics } from '../../src/features/topics/topics.js'
import { childOf } from '../../src/util/abort.js'

/**
 * Relays a form's values, and resolves once they have left this browser. Calls `onQueued` whenever they have to wait
 * for the connection. Rejects with `queue-full` if the queue has no room for them.
 */
export async function relayForm(
  engine: Engine,
  topic: string | undefined,
  values: unknown,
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
    // A plain relay does not come back to its sender. Publishing lets a <station-text> in this page show it too.
    if (topic) topics(engine, { signal: sending.signal }).publish(topic, values)
    else engine.relay(values)
  } finally {
    sending.abort()
  }
  if (queueFullError) throw queueFullError
  if (engine.status === 'local') return

  const watching = childOf(signal)
  const notifyIfOffline = (): void => {
    if (engine.status === 'offline') onQueued()
  }
  engine.addEventListener('statuschange', notifyIfOffline, { signal: watching.signal })
  notifyIfOffline()
  // With `durable`, a flush resolves as soon as the values are stored, so this waits for the connection as well.
  await Promise.all([engine.flush({ signal }), engine.whenOnline({ signal })]).finally(() => watching.abort())
}
