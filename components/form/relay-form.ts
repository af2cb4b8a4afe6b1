import type { StationError } from '../../src/errors.js'
import type { Engine } from '../../src/features/follow.js'
import { topics } from '../../src/features/topics/topics.js'
import { childOf } from '../../src/util/abort.js'

/** Relays a form's values, and resolves once they no longer wait in this browser. Calls `queued` if they have to. */
export async function relayForm(
  engine: Engine,
  topic: string | undefined,
  values: unknown,
  signal: AbortSignal,
  queued: () => void,
): Promise<void> {
  const sending = childOf(signal)
  let refusal: StationError | undefined
  engine.addEventListener('error', ({ detail }) => detail.code === 'queue-full' && (refusal = detail), {
    signal: sending.signal,
  })
  try {
    // Through topics, so that a <station-text> in this page hears it too.
    if (topic) topics(engine, { signal: sending.signal }).publish(topic, values)
    else engine.relay(values)
  } finally {
    sending.abort()
  }
  if (refusal) throw refusal
  if (engine.status === 'local') return

  const watching = childOf(signal)
  const look = (): unknown => engine.status === 'offline' && queued()
  engine.addEventListener('statuschange', look, { signal: watching.signal })
  look()
  // With `durable`, a flush ends when they are stored.
  await Promise.all([engine.flush({ signal }), engine.whenOnline({ signal })]).finally(() => watching.abort())
}
