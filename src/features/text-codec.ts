import { parse, stringify } from 'devalue'
import { errorOf } from '../errors.js'
import { serializeError, deserializeError } from './serialized-error.js'

/**
 * Serializes a value as text that keeps its types, such as Map, Date and Error. Throws `bad-message` if it cannot.
 *
 * @param name What the error calls the value, such as `message`.
 * @param destination Where the error says that the text was going, such as `this bus`.
 */
export function toText(value: unknown, name: string, destination: string): string {
  try {
    return stringify(value, { Error: (item) => item instanceof Error && serializeError(item) })
  } catch (error) {
    const { path = '' } = error as { path?: string }
    throw errorOf(
      'bad-message',
      'unsupported',
      `${name}${path} cannot be written as text for ${destination}. Convert it first.`,
      { cause: error },
    )
  }
}

/** The reverse of `toText`. Throws for any other text. */
export const fromText = (text: string): unknown => parse(text, { Error: deserializeError })
