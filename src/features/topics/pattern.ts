import type { Rule } from '../../util/validate.js'

/** A topic's name, a name in which `*` stands for any run of characters, or a RegExp. */
export type Pattern = string | RegExp

export const pattern: Rule = [
  (value: unknown): boolean =>
    (typeof value === 'string' && value !== '') || typeof (value as RegExp).exec === 'function',
  'a name, a name with *, or a RegExp',
]

export function matches(wanted: Pattern, topic: string): boolean {
  // Unlike `test`, `search` keeps no place between calls.
  if (typeof wanted !== 'string') return topic.search(wanted) >= 0
  // A RegExp made of many stars could take for ever on a name that someone else chose.
  const [head = '', ...parts] = wanted.split('*')
  const tail = parts.pop()
  if (tail === undefined) return topic === head
  let at = head.length
  for (const part of parts) {
    const found = topic.indexOf(part, at)
    if (found < 0) return false
    at = found + part.length
  }
  return topic.startsWith(head) && topic.endsWith(tail) && at <= topic.length - tail.length
}

/** The topic of a message in the shape `{ topic, data }`. */
export function topicOf(message: unknown): string | undefined {
  const topic = (message as { topic?: unknown } | null | undefined)?.topic
  if (typeof topic === 'string') return topic
}
