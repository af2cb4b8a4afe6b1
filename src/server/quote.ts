// Makes text that a client controls safe to write to the log.
import { inspect } from 'node:util'

const MAX_QUOTED_LENGTH = 200

const escapeControls = (text: string): string =>
  text.replace(/\p{Cc}/gu, (character) => (character === '\n' ? '\n  ' : encodeURIComponent(character)))

/** Quotes and shortens a room or an origin, both of which the client chooses. */
export const quote = (text = ''): string => escapeControls(JSON.stringify(text.slice(0, MAX_QUOTED_LENGTH)))

/** An error may contain a client's text. Its lines are indented, so that none can pass for a line of the log itself. */
export const quoteError = (error: unknown): string => escapeControls(inspect(error))
