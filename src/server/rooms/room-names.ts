/** What no browser leaves as it is in a URL's path: anything but printable ASCII, and the marks listed here. */
const ALWAYS_ENCODED = /[^!-~]|["#<>?`{}]/gu

const percentEncode = (text: string): string =>
  Array.from(
    new TextEncoder().encode(text),
    (byte) => `%${byte.toString(16).toUpperCase().padStart(2, '0')}`,
  ).join('')

/**
 * The paths by which clients reach a room that a person has written, such as `/chat/zo%C3%AB` for `/chat/zoë`. There
 * may be several, because browsers disagree on whether to encode `^` and `|`. A path that is already encoded is kept.
 */
export function pathsOf(room: string): string[] {
  // Browsers write an escape in capitals, and curl does not.
  const path = room
    .replace(ALWAYS_ENCODED, percentEncode)
    .replace(/%[\da-f]{2}/g, (escape) => escape.toUpperCase())
  // A client that is no browser may send any printable ASCII as it is.
  const asWritten = /[^!-~]/.test(room) ? path : room
  return [
    ...new Set([asWritten, path, path.replace(/\^/g, percentEncode), path.replace(/[|^]/g, percentEncode)]),
  ]
}
