import type { Envelope } from '../protocol/messages.js'
import type { Frame } from '../wire/codec.js'

/** How many microtasks pass between two frames. Each `await` on the way to the next listener takes one to three. */
const TURNS = 16

type Apply = (news: Partial<Envelope>) => void

/**
 * Passes news on, but a socket's frames one by one, with microtasks between them. Code that awaits one `message` and
 * then listens for the next would otherwise miss all but the first of a batch. A batch is still over within its task.
 */
export function pacer(apply: Apply): Apply {
  const waiting: Frame[] = []
  let isPacing = false

  async function pace(): Promise<void> {
    for (isPacing = true; isPacing;) {
      for (let turn = TURNS; turn--;) await Promise.resolve()
      isPacing = !!waiting.length
      if (isPacing) apply({ frames: waiting.splice(0, 1) })
    }
  }

  return (news) => {
    if (news.gathered) {
      waiting.push(...(news.frames ?? []))
      const frames = waiting.splice(0, isPacing ? 0 : 1)
      if (!isPacing) void pace()
      return apply({ ...news, frames })
    }
    // A later post or news of the socket stays behind them. What a listener brings about goes ahead, as if they were unread.
    if (waiting.length && (news.from || news.frames || news.link)) apply({ frames: waiting.splice(0) })
    apply(news)
  }
}
