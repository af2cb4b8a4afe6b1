export const isText = (value: unknown): value is string => typeof value === 'string'
/** Leaves room to count on from it. */
export const isCount = (value: unknown): value is number =>
  Number.isInteger(value) && (value as number) >= 0 && (value as number) < 1e15

/** What an option must be: a test, and the same in words. */
export type Rule = [accepts: (value: unknown) => boolean, expected: string]

export const positive: Rule = [
  (value: unknown): boolean => typeof value === 'number' && value > 0,
  'a number above 0',
]

export const between = (least: number, most: number): Rule => [
  (value: unknown): boolean => typeof value === 'number' && value >= least && value <= most,
  `a number from ${least} to ${most}`,
]
/** A timer that is set for much longer fires at once. */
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
