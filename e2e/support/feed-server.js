import { createServer } from 'node:http'
import { buffer } from 'node:stream/consumers'
import { encode } from '@msgpack/msgpack'
import { listen } from '../../scripts/listen.mjs'
import { readFrame } from './servers.js'

/**
 * A station over plain HTTP, with as much of `startServer`'s interface as the transports' tests use. A GET that accepts
 * server-sent events gets a stream. Any other GET is a long poll, which gets no headers until there is a message.
 * `unread` holds the response bodies for the first polls.
 */
export async function startFeedServer(unread = []) {
  /** The open responses: event streams, and long polls that are waiting. */
  const readers = new Set()
  let isPolled = false

  const feed = {
    messages: [],
    /** The address of each GET. */
    gets: [],
    posts: 0,
    /** While one of these is set, it is the status of the response to every GET, or every POST. */
    getStatus: undefined,
    postStatus: undefined,
    /** While this is a promise, each POST waits for it. */
    postsWait: undefined,
    /** While this is set, every poll gets it at once as its body. */
    document: undefined,
    sockets: () => readers.size,
    push: (message) => feed.write(JSON.stringify(message)),
    write(text, event = 'message') {
      if (isPolled) unread.push(text)
      for (const response of readers) {
        if (isPolled) {
          response.end(unread.shift())
          readers.delete(response)
        } else {
          response.write(`event: ${event}\ndata: ${text}\n\n`)
        }
      }
    },
    cut: () => readers.forEach((response) => response.destroy()),
    async down() {
      const closed = new Promise((resolve) => server.close(resolve))
      server.closeAllConnections()
      await closed
    },
    up: () => listen(server, port),
    close: () => feed.down(),
  }

  function get(request, response) {
    feed.gets.push(request.url)
    isPolled = request.headers.accept !== 'text/event-stream'
    if (feed.getStatus) return response.writeHead(feed.getStatus).end()
    if (feed.document) return response.end(feed.document)
    if (isPolled && unread.length) return response.end(unread.shift())
    if (!isPolled) response.writeHead(200, { 'content-type': 'text/event-stream' }).write(': open\n\n')
    readers.add(response)
    response.on('close', () => readers.delete(response))
  }

  async function post(request, response) {
    const isBinary = request.headers['content-type'] === 'application/msgpack'
    const value = readFrame(await buffer(request), isBinary)
    feed.posts++
    await feed.postsWait
    if (feed.postStatus) return response.writeHead(feed.postStatus).end()
    if (value?.[0] !== 'station-client-request') {
      feed.messages.push(value)
      return response.end('OK')
    }
    const [, id, message] = value
    const answer = ['station-client-response', id, { echo: message }]
    response.writeHead(200, { 'content-type': request.headers['content-type'] })
    response.end(isBinary ? encode(answer) : JSON.stringify(answer))
  }

  const server = createServer((request, response) => {
    response.setHeader('access-control-allow-origin', '*')
    response.setHeader('access-control-allow-headers', 'content-type')
    response.setHeader('access-control-max-age', '600')
    // If an address may be cached, Chromium delays a second request for it until the first has ended.
    response.setHeader('cache-control', 'no-store')
    if (request.method === 'GET') get(request, response)
    else if (request.method === 'POST') post(request, response).catch(() => response.destroy())
    else response.end()
  })
  const port = await listen(server)
  return Object.assign(feed, { url: `http://127.0.0.1:${port}/feed` })
}
