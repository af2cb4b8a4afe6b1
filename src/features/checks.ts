import { StationError } from '../errors.js'
import { readOptions } from '../options.js'
import { copyValue } from '../util/clone.js'
import { abortSignal, type Rule } from '../util/validate.js'

/** A feature's options, each checked by its rule. Throws `bad-option`. */
export const checkOptions = <O extends object>(given: O | undefined, rules: Record<string, Rule>): O =>
  readOptions(given, Object.keys(rules), undefined, rules)

/** The same, for the options that include a `signal`. */
export const checkStoppable = <O extends object>(given: O | undefined, rules?: Record<string, Rule>): O =>
  checkOptions(given, { ...rules, signal: abortSignal })

/** Throws `bad-option` unless an argument meets its rule. */
export function checkArgument(name: string, value: unknown, [accepts, expected]: Rule): void {
  if (value == null || !accepts(value)) throw new StationError('bad-option', `${name} must be ${expected}.`)
}

export const word: Rule = [
  (value: unknown): boolean => typeof value === 'string' && value !== '',
  'a string that is not empty',
]

export const listOf = ([accepts, expected]: Rule): Rule => [
  (value) => Array.isArray(value) && value.every((item) => item != null && accepts(item)),
  `a list, each ${expected}`,
]

/** A value as it is now, for sending later. The engine's own limits apply then. Throws `bad-message`. */
export const copyOf = <T>(value: T): T =>
  copyValue(value, { maxMessageBytes: Infinity, maxDepth: 1000 }).copy as T

/** The fields of a note, of which none can be trusted to have its type, or to be there. */
export const fieldsOf = <Note>(note: unknown): Partial<Note> => (typeof note === 'object' && note) || {}

export const stopped = (what: string): StationError =>
  new StationError('closed', `${what} was stopped, or its client left the group.`)
