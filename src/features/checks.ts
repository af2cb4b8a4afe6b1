// Helpers with which features check their arguments, and read what other members send.
import { errorOf, type StationError } from '../errors.js'
import { readOptions } from '../options.js'
import { copyValue } from '../util/clone.js'
import { abortSignal, type Rule } from '../util/validate.js'

/** Checks each of a feature's options against its rule, and returns them. Throws `bad-option`. */
export const checkOptions = <O extends object>(given: O | undefined, rules: Record<string, Rule>): O =>
  readOptions(given, Object.keys(rules), undefined, rules)

/** Like `checkOptions`, but also accepts a `signal` option. */
export const checkOptionsWithSignal = <O extends object>(
  given: O | undefined,
  rules?: Record<string, Rule>,
): O => checkOptions(given, { ...rules, signal: abortSignal })

/** Throws `bad-option` unless an argument meets its rule. */
export function checkArgument(name: string, value: unknown, [accepts, expected]: Rule): void {
  if (value == null || !accepts(value)) throw errorOf('bad-option', 'invalid', `${name} must be ${expected}.`)
}

/** The rule for a name, such as that of a topic or a method. */
export const nonEmptyString: Rule = [
  (value: unknown): boolean => typeof value === 'string' && value !== '',
  'a string that is not empty',
]

export const listOf = ([accepts, expected]: Rule): Rule => [
  (value) => Array.isArray(value) && value.every((item) => item != null && accepts(item)),
  `a list, each ${expected}`,
]

/** A generous bound for `copyOf`. The engine applies its own limits on size and depth when the value is sent. */
const MAX_COPY_DEPTH = 1000

/** Copies a value that will be sent later, so that changes in between do not affect it. Throws `bad-message`. */
export const copyOf = <T>(value: T, { usesToJson = true } = {}): T =>
  copyValue(value, { maxMessageBytes: Infinity, maxDepth: MAX_COPY_DEPTH }, { usesToJson }).copy as T

/** Makes an untrusted value safe to destructure. Any field may still be missing, or have the wrong type. */
export const fieldsOf = <Note>(note: unknown): Partial<Note> =>
  typeof note === 'object' && note !== null ? note : {}

/** The error for using a feature that has ended. `subject` starts the sentence, as in `Presence`. */
export const stoppedError = (subject: string): StationError =>
  errorOf('closed', 'stopped', `${subject} was stopped, or its client left the group.`)
