import { readFile } from 'node:fs/promises'
import { createServer } from 'node:http'
import { extname } from 'node:path'
import { fileURLToPath } from 'node:url'
import { createStation } from '../dist/server.js'
import { bundle } from '../scripts/bundle.mjs'
import { listen } from '../scripts/listen.mjs'
import { clockFeeds } from './clock.mjs'
import { startHub } from './hub.mjs'

const ROOM = '/live'
const WORKER_ROOM = '/kept'
const CUT_MS = 5000
const TYPES = {
  '.html': 'text/html',
  '.css': 'text/css',
  '.js': 'text/javascript',
  '.map': 'application/json',
  '.svg': 'image/svg+xml',
  '.zip': 'application/zip',
}

async function serveFile(path, response) {
  const type = /^(\/[\w-][\w.-]*)+$/.test(path) && TYPES[extname(path)]
  const file = `${path.startsWith('/dist/') ? '..' : '.'}${path}`
  const body = type && (await readFile(new URL(file, import.meta.url)).catch(() => undefined))
  response.writeHead(body ? 200 : 404, {
    'content-type': `${body ? type : 'text/plain'}; charset=utf-8`,
  })
  response.end(body || 'Not found\n')
}

/** Serves the demo's pages and its station on a loopback port. A second port gives its frame another origin. */
export async function startDemo(port) {
  const ports = {}
  const hub = startHub()
  let crdt
  const sendScript = (response, code) => response.writeHead(200, { 'content-type': TYPES['.js'] }).end(code)
  const routes = {
    '/crdt.js': (response) => {
      crdt ??= bundle(fileURLToPath(new URL('crdt.js', import.meta.url)))
      crdt.then(
        (code) => sendScript(response, code),
        (error) => {
          console.error(error)
          response.writeHead(500).end()
        },
      )
    },
    ...clockFeeds(),
    '/ports.js': (response) =>
      sendScript(response, `export const ports = ${JSON.stringify(ports)}, hubKey = '${hub.key}'`),
  }
  function serve(request, response) {
    const path = request.url.split('?')[0].replace(/\/$/, '/index.html')
    const frames = `127.0.0.1:${ports.widget} localhost:${ports.widget}`
    // The builder page connects to whichever station its user enters.
    const stations = path === '/builder.html' ? "; connect-src 'self' ws: wss:" : ''
    response.setHeader(
      'content-security-policy',
      `default-src 'self'; img-src 'self' data:; frame-src ${frames}${stations}`,
    )
    response.setHeader('cache-control', 'no-cache')
    if (Object.hasOwn(routes, path)) routes[path](response)
    else if (!hub.serve(request, response, path)) serveFile(path, response)
  }
  const server = createServer(serve)
  const widgets = createServer(serve)
  // Upgrades reach the station through this second server, so that the demo can refuse them during a cut.
  const inner = createServer()
  const streams = new Set()
  let cutUntil = 0
  let opened = 0

  const station = createStation({
    server: inner,
    handler(message) {
      if (message?.ask === 'sockets') return { sockets: station.connections(ROOM) }
      if (message?.ask === 'opened') return { opened }
      if (message?.ask === 'roll') return { roll: 1 + Math.floor(Math.random() * 6) }
      if (message?.topic === 'booking')
        return { text: `A table for ${message.data?.guests} is booked for ${message.data?.name}.` }
      if (message?.ask === 'cut') {
        cutUntil = Date.now() + CUT_MS
        // End the connections only after this response has been sent.
        setImmediate(() => streams.forEach((stream) => stream.end()))
        return { seconds: CUT_MS / 1000 }
      }
      throw Object.assign(new Error('Ask for "sockets", "opened", "roll" or "cut".'), { expose: true })
    },
  })

  const publishCount = () => setImmediate(() => station.publish(ROOM, { sockets: station.connections(ROOM) }))
  server.on('upgrade', (request, stream, head) => {
    if (hub.upgrade(request, stream, head)) return
    if (Date.now() < cutUntil) return stream.destroy()
    if (request.url.startsWith(WORKER_ROOM)) opened++
    streams.add(stream)
    stream.on('close', () => {
      streams.delete(stream)
      publishCount()
    })
    inner.emit('upgrade', request, stream, head)
    publishCount()
  })

  ports.site = await listen(server, port)
  ports.widget = await listen(widgets)
  return {
    url: `http://127.0.0.1:${ports.site}/`,
    async close() {
      await Promise.all([station.close(), hub.close()])
      for (const each of [server, widgets]) each.close().closeAllConnections()
    },
  }
}
