import { randomUUID } from 'node:crypto'

const CUT_MS = 5000

const visitorOf = (request) => /(?:^|; )demo-visitor=([\w-]+)/.exec(request.headers.cookie ?? '')?.[1]

/** Tells browsers apart by a cookie, so that the demo can cut and count the sockets of one and leave the others alone. */
export function visitorLines() {
  const lines = new Map()
  function lineOf(request) {
    const visitor = visitorOf(request)
    if (!lines.has(visitor)) lines.set(visitor, { streams: new Set(), cutUntil: 0, opened: {} })
    return lines.get(visitor)
  }

  return {
    greet(request, response) {
      if (!visitorOf(request))
        response.setHeader('set-cookie', `demo-visitor=${randomUUID()}; Path=/; HttpOnly; SameSite=Strict`)
    },
    /** Returns false while this visitor's line is cut. */
    admit(request, stream) {
      const { streams, cutUntil, opened } = lineOf(request)
      if (Date.now() < cutUntil) return false
      const { pathname } = new URL(request.url, 'http://demo')
      opened[pathname] = (opened[pathname] ?? 0) + 1
      streams.add(stream)
      stream.on('close', () => streams.delete(stream))
      return true
    },
    cut(request) {
      const line = lineOf(request)
      line.cutUntil = Date.now() + CUT_MS
      for (const stream of line.streams) stream.destroy()
      return CUT_MS
    },
    opened: (request, room) => lineOf(request).opened[room] ?? 0,
  }
}
