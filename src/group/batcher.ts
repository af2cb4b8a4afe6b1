import type { Update } from '../protocol/messages.js'

/** The others start on a long burst while its sender is still at work. */
export const BATCH_VALUES = 1000

export interface Batcher {
  add(news: Update): void
  /** Sends what has been gathered, if anything has. */
  flush(): void
}

/**
 * Sends the first news of a turn at once, and all that follows it as one batch when the running script
 * ends. It waits on a microtask, because a hidden tab's timers fire once a second or less.
 */
export function batcher(send: (news: Update) => void): Batcher {
  let batch: Record<string, unknown> | undefined
  let gathering = false

  const flush = (): void => {
    if (batch) send(batch)
    batch = undefined
  }

  const add = (news: Update): void => {
    // A change of subscriptions keeps its place among the sender's messages.
    if (news.holds ? batch?.entries : news.entries && batch?.holds) flush()
    // So does a note. And in one post, either every value has a tag or none has.
    if (batch?.values && (news.notes || (news.values && !news.tags !== !batch.tags))) flush()
    // Gathered frames have a post to themselves, since its readers take them last.
    if (news.gathered) flush()
    batch ??= {}
    for (const field of Object.keys(news)) {
      const value = news[field as keyof Update]
      if (Array.isArray(value)) for (const item of value) ((batch[field] ??= []) as unknown[]).push(item)
      else if (value !== undefined) batch[field] = value
    }
    // A status ends its post, so that readers can tell what came before it from what came after.
    // The others must be out before what they announce is done.
    if (
      !gathering ||
      (batch.values as unknown[] | undefined)?.length === BATCH_VALUES ||
      news.gathered ||
      news.status ||
      news.bye ||
      news.resign ||
      news.fence ||
      news.sending ||
      news.sent ||
      news.clear
    )
      flush()
    if (gathering) return
    gathering = true
    // A promise is several times as quick as `queueMicrotask`.
    void Promise.resolve().then(() => {
      gathering = false
      flush()
    })
  }

  return { add, flush }
}
