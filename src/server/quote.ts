import { inspect } from 'node:util'

const escapeControls = (text: string): string =>
  text.replace(/\p{Cc}/gu, (character) => (character === '\n' ? '\n  ' : encodeURIComponent(character)))

/** Clients choose rooms and origins, so in a log these are quoted and cut short. */
export const quote = (text = ''): string => escapeControls(JSON.stringify(text.slice(0, 200)))

/** An error may hold a client's text. Its lines are indented, so that none can pass for the log's own. */
export const quoteError = (error: unknown): string => escapeControls(inspect(error))
