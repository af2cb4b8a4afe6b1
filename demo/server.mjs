import { once } from 'node:events'
import { readFile } from 'node:fs/promises'
import { createServer } from 'node:http'
import { extname } from 'node:path'
import { createStation } from '../dist/server.js'

const ROOM = '/live'
const CUT_MS = 5000
const TYPES = {
  '.html': 'text/html',
  '.css': 'text/css',
  '.js': 'text/javascript',
  '.map': 'application/json',
}

async function serveFile(request, response) {
  const path = request.url.split('?')[0].replace(/^\/$/, '/index.html')
  const type = /^(\/[\w-][\w.-]*)+$/.test(path) && TYPES[extname(path)]
  const file = `${path.startsWith('/dist/') ? '..' : '.'}${path}`
  const body = type && (await readFile(new URL(file, import.meta.url)).catch(() => undefined))
  response.writeHead(body ? 200 : 404, {
    'content-type': `${body ? type : 'text/plain'}; charset=utf-8`,
    'content-security-policy': "default-src 'self'; img-src data:",
    'cache-control': 'no-cache',
  })
  response.end(body || 'Not found\n')
}

/** Serves the demo's pages and its station on one loopback port. */
export async function startDemo(port) {
  const server = createServer(serveFile)
  // Upgrades reach the station through this second server, so that a cut can turn them away.
  const inner = createServer()
  const streams = new Set()
  let cutUntil = 0

  const station = createStation({
    server: inner,
    handler(message) {
      if (message?.ask === 'sockets') return { sockets: station.connections(ROOM) }
      if (message?.ask === 'roll') return { roll: 1 + Math.floor(Math.random() * 6) }
      if (message?.ask === 'cut') {
        cutUntil = Date.now() + CUT_MS
        // The response goes out first.
        setImmediate(() => streams.forEach((stream) => stream.end()))
        return { seconds: CUT_MS / 1000 }
      }
      throw Object.assign(new Error('Ask for "sockets", "roll" or "cut".'), { expose: true })
    },
  })

  const publishCount = () => setImmediate(() => station.publish(ROOM, { sockets: station.connections(ROOM) }))
  server.on('upgrade', (request, stream, head) => {
    if (Date.now() < cutUntil) return stream.destroy()
    streams.add(stream)
    stream.on('close', () => {
      streams.delete(stream)
      publishCount()
    })
    inner.emit('upgrade', request, stream, head)
    publishCount()
  })

  server.listen(port, '127.0.0.1')
  await once(server, 'listening')
  return {
    url: `http://127.0.0.1:${server.address().port}/`,
    async close() {
      await station.close()
      server.close()
      server.closeAllConnections()
    },
  }
}
