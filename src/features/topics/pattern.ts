// Matches topic names against the patterns that subscribers, `clear` and the bridge's allow list take.

import type { Rule } from '../../util/validate.js'

/** A topic's name, a name in which `*` stands for any run of characters, or a RegExp. */
export type Pattern = string | RegExp

export const patternRule: Rule = [
  (value: unknown): boolean =>
    (typeof value === 'string' && value !== '') || typeof (value as RegExp).exec === 'function',
  'a name, a name with *, or a RegExp',
]

export function matches(wanted: Pattern, topic: string): boolean {
  // Unlike `test`, `search` ignores `lastIndex`, so a global RegExp gives the same answer each time.
  if (typeof wanted !== 'string') return topic.search(wanted) >= 0
  // The stars are not turned into a RegExp, whose backtracking could take very long on a name that someone else chose.
  const [head = '', ...middleParts] = wanted.split('*')
  const tail = middleParts.pop()
  if (tail === undefined) return topic === head
  let position = head.length
  for (const part of middleParts) {
    const found = topic.indexOf(part, position)
    if (found < 0) return false
    position = found + part.length
  }
  return topic.startsWith(head) && topic.endsWith(tail) && position <= topic.length - tail.length
}

/** The topic of a message in the shape `{ topic, data }`. */
export function topicOf(message: unknown): string | undefined {
  const topic = (message as { topic?: unknown } | null | undefined)?.topic
  if (typeof topic === 'string') return topic
}

/** The data of such a message. Node-RED calls it `payload`. */
export function dataOf(message: unknown): unknown {
  const { data, payload } = message as { data?: unknown; payload?: unknown }
  return data === undefined ? payload : data
}
