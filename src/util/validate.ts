/** Tests a value that came from outside. */
export type Guard = (value: unknown) => boolean

export const isText = (value: unknown): value is string => typeof value === 'string'

/** Whether a value is a whole number from 0 up, small enough that counting on from it stays exact. */
export const isCount = (value: unknown): value is number =>
  Number.isInteger(value) && (value as number) >= 0 && (value as number) < 1e15

export const optional =
  (guard: Guard): Guard =>
  (value) =>
    value === undefined || guard(value)

export const pairOf =
  (first: Guard, second: Guard): Guard =>
  (value) =>
    Array.isArray(value) && first(value[0]) && second(value[1])

export const listOf =
  (guard: Guard): Guard =>
  (value) =>
    // Unlike `every`, `findIndex` also visits holes.
    Array.isArray(value) && value.findIndex((item) => !guard(item)) < 0

export function shapeOf(fields: Record<string, Guard>): Guard {
  const guards = Object.entries(fields)
  return (value) =>
    !!value && guards.every(([name, guard]) => guard((value as Record<string, unknown>)[name]))
}

/** What an option must be: a test, and the same in words for the error. */
export type Rule = [accepts: Guard, expected: string]

export const positive: Rule = [
  (value: unknown): boolean => typeof value === 'number' && value > 0,
  'a number above 0',
]

export const between = (least: number, most: number): Rule => [
  (value: unknown): boolean => typeof value === 'number' && value >= least && value <= most,
  `a number from ${least} to ${most}`,
]
/** The longest delay. A timer that is set for much longer overflows, and fires at once. */
export const LONGEST_MS = 2e9
export const duration = between(1, LONGEST_MS)
export const callable: Rule = [(value: unknown): boolean => typeof value === 'function', 'a function']
export const flag: Rule = [(value: unknown): boolean => typeof value === 'boolean', 'true or false']
export const anything: Rule = [(): boolean => true, '']
export const text: Rule = [isText, 'a string']
export const abortSignal: Rule = [
  (value: unknown): boolean => !!(value as AbortSignal).throwIfAborted,
  'an AbortSignal',
]
