import type { News } from './post.js'

/**
 * Sends the first news of a turn at once, and all that follows it as one batch when the running script
 * ends. It waits on a microtask, because a hidden tab's timers fire once a second or less.
 */
export function batcher(send: (news: News) => void): (news: News) => void {
  let batch: Record<string, unknown> | undefined
  let gathering = false

  const flush = (): void => {
    if (batch) send(batch)
    batch = undefined
  }

  return (news) => {
    batch ??= {}
    for (const [field, value] of Object.entries(news)) {
      if (Array.isArray(value)) for (const item of value) ((batch[field] ??= []) as unknown[]).push(item)
      else batch[field] = value
    }
    // A status ends its post, so that readers can tell what came before it from what came after.
    if (!gathering || news.status || news.bye) flush()
    if (gathering) return
    gathering = true
    queueMicrotask(() => {
      gathering = false
      flush()
    })
  }
}
