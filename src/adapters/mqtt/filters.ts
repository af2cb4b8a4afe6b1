// Topic names and filters, by the MQTT specification.

import { isText, type Rule } from '../../util/validate.js'

/** `+` and `#` each stand for a whole level, and `#` only for the last. */
const FILTER = /^((\+|[^+#/]*)\/)*(\+|#|[^+#/]*)$/
const SHARED_PREFIX = /^\$share\/[^/]+\//

export const filterRule: Rule = [
  (value: unknown): boolean => isText(value) && value !== '' && FILTER.test(value),
  'a topic filter, such as rooms/+/light or rooms/#',
]

export const topicRule: Rule = [
  (value: unknown): boolean => isText(value) && /^[^+#]+$/.test(value),
  'a topic with no + or #',
]

export function matchesFilter(filter: string, topic: string): boolean {
  const wanted = filter.replace(SHARED_PREFIX, '').split('/')
  const levels = topic.split('/')
  // A wildcard in the first level does not match the broker's own topics.
  if (topic.startsWith('$') && (wanted[0] === '+' || wanted[0] === '#')) return false
  const isOpenEnded = wanted.at(-1) === '#'
  const fixed = isOpenEnded ? wanted.slice(0, -1) : wanted
  const hasLength = isOpenEnded ? levels.length >= fixed.length : levels.length === fixed.length
  return hasLength && fixed.every((level, index) => level === '+' || level === levels[index])
}
