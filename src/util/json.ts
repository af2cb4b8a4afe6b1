import { kindOf } from './clone.js'

/** Gives the value as it was before a page's own `toJSON` on a built-in prototype was applied to it. */
function withoutPatches(this: Record<string, unknown>, key: string): unknown {
  const value = this[key]
  return kindOf(value) === 'Date' ? (value as Date).toISOString() : value
}

/**
 * `JSON.stringify` for plain data. Old libraries, such as Prototype 1.6, give every list a `toJSON` that returns text,
 * and a list would then be written as a string.
 */
export const toJson = (data: unknown): string =>
  // eslint-disable-next-line no-restricted-properties -- This is the one place that calls it.
  JSON.stringify(data, 'toJSON' in [] ? withoutPatches : undefined)
