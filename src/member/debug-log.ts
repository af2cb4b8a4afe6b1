import type { Envelope } from '../protocol/messages.js'
import { sizeOf } from '../util/text.js'
import type { Frame } from '../wire/codec.js'

/*
 * The lines of the `debug` option. A token may be in an address, a group's name, a subprotocol or a message, so a
 * line has only ids, counts, sizes and codes.
 */
const sizes = (frames?: unknown[]): unknown =>
  frames?.length &&
  `${frames.length} (${(frames as Frame[]).reduce((sum, frame) => sum + (frame ? sizeOf(frame) : 0), 0)} B)`

/** Logs what `news` has, of elections, connections and traffic. */
export function logNews(id: string, news: Partial<Envelope>): void {
  const { from, link, hello } = news
  const facts: [string, unknown][] = [
    ['joins', hello && !news.status],
    ['claims', news.claim],
    ['leads', hello && !!news.status],
    ['resigns', news.resign],
    ['leaves', news.bye],
    ['gone', news.gone?.join()],
    ['status', news.status],
    ['failures', link?.failures],
    ['refused', link?.refused],
    ['relays', news.values?.length],
    ['notes', news.notes?.length],
    ['to station', sizes(news.entries?.map(({ frame }) => frame))],
    ['from station', sizes(news.frames)],
  ]
  const told = facts.flatMap(([what, value]) =>
    value ? [value === true ? what : `${what} ${value as string}`] : [],
  )
  if (told.length) console.info('%s', `station-client ${id}: ${from ?? 'this member'}: ${told.join(', ')}`)
}
