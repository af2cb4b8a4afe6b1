import { parse, stringify } from 'devalue'
import { StationError } from '../errors.js'
import { carry, revive } from './carried-error.js'

/** Writes a value so that it keeps its types. Throws `bad-message`, which calls the value `name` and its way `where`. */
export function toText(value: unknown, name: string, where: string): string {
  try {
    return stringify(value, { Error: (item) => item instanceof Error && carry(item) })
  } catch (error) {
    const { path = '' } = error as { path?: string }
    throw new StationError(
      'bad-message',
      `${name}${path} cannot be written as text for ${where}. Convert it first.`,
    )
  }
}

/** Throws for what `toText` has not written. */
export const fromText = (text: string): unknown => parse(text, { Error: revive })
