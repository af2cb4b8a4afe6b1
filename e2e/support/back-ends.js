// Other people's servers, each behind the same interface:
// - `url`, `sockets()` and `close()`.
// - `tick(n)` publishes a numbered event.
// - `showPrice()` makes 7 the value that a subscriber to the price should see first.
// - Where it takes requests, `inStock` is answered with false, and any other with an error.

import { createServer } from 'node:http'
import { json } from 'node:stream/consumers'
import { Aedes } from 'aedes'
import { Server as JsonRpcServer } from 'rpc-websockets'
import { Server as SocketIoServer } from 'socket.io'
import { createWebSocketStream, WebSocketServer } from 'ws'
import { listen } from '../../scripts/listen.mjs'

export const PRICE = 7
export const REFUSAL = { code: 42, message: 'Sold out', data: 'tea' }

/** Starts an HTTP server on loopback. `attach` puts a back end on it, and returns what that adds to the interface. */
export async function startBackEnd(attach, scheme = 'ws') {
  const http = createServer()
  const streams = new Set()
  http.on('upgrade', (_request, stream) => {
    streams.add(stream)
    stream.on('close', () => streams.delete(stream))
  })
  const { stop, ...own } = await attach(http)
  const cut = () => streams.forEach((stream) => stream.destroy())
  return {
    url: `${scheme}://127.0.0.1:${await listen(http)}`,
    sockets: () => streams.size,
    cut,
    showPrice() {},
    async close() {
      cut()
      http.closeAllConnections()
      await stop?.()
      http.close()
    },
    ...own,
  }
}

export const startJsonRpc = () =>
  startBackEnd((http) => {
    const server = new JsonRpcServer({ server: http })
    server.register('inStock', () => false)
    server.register('buy', () => Promise.reject(REFUSAL))
    for (const name of ['tick', 'price']) server.event(name)
    return { tick: (n) => server.emit('tick', n), showPrice: () => server.emit('price', PRICE) }
  })

export const startSocketIo = (options = { connectionStateRecovery: {} }) =>
  startBackEnd((http) => {
    const io = new SocketIoServer(http, { cors: { origin: '*' }, ...options })
    io.on('connection', (socket) => {
      socket.on('join', (room) => {
        socket.join(room)
        if (room === 'prices') socket.emit('price', PRICE)
      })
      socket.on('leave', (room) => socket.leave(room))
      socket.on('inStock', (...args) => args.at(-1)(false))
      socket.on('buy', (...args) => args.at(-1)({ error: REFUSAL }))
    })
    return {
      io,
      // A session can be recovered promptly only once its connection has left polling.
      sockets() {
        const all = [...io.of('/').sockets.values()]
        return all.every(({ conn }) => conn.transport.name === 'websocket') ? all.length : NaN
      },
      tick: (n) => io.to('ticks').emit('tick', n),
      stop: () => io.close(),
    }
  }, 'http')

/** MQTT has no requests. The broker acknowledges a message, or closes the connection of one for the topic `buy`. */
export const startMqtt = (options) =>
  startBackEnd(async (http) => {
    const authorizePublish = (_client, { topic }, done) => done(topic === 'buy' ? new Error('No') : null)
    const broker = await Aedes.createBroker({ authorizePublish, ...options })
    new WebSocketServer({ server: http }).on('connection', (socket, request) =>
      broker.handle(createWebSocketStream(socket), request),
    )
    const publish = (topic, payload, retain) =>
      new Promise((resolve) => broker.publish({ topic, payload: `${payload}`, qos: 1, retain }, resolve))
    return {
      broker,
      publish,
      tick: (n) => publish('shop/1/tick', n),
      showPrice: () => publish('prices/tea', PRICE, true),
      stop: () => new Promise((resolve) => broker.close(resolve)),
    }
  })

export function allowOtherOrigins(response, headers = 'content-type, last-event-id, authorization') {
  response.setHeader('access-control-allow-origin', '*')
  response.setHeader('access-control-allow-headers', headers)
  response.setHeader('cache-control', 'no-store')
}

/** Server-sent events with ids. Without `Last-Event-ID` it replays them all. It takes JSON-RPC by POST. */
export const startEventStream = () =>
  startBackEnd((http) => {
    const readers = new Set()
    const log = []
    const add = (event, data) => {
      log.push(`id: ${log.length + 1}\nevent: ${event}\ndata: ${data}\n\n`)
      for (const reader of readers) reader.write(log.at(-1))
    }
    http.on('request', async (request, response) => {
      allowOtherOrigins(response)
      if (request.method === 'OPTIONS') return response.end()
      if (request.method === 'POST') {
        const { id, method } = await json(request).catch(() => ({}))
        const outcome = method === 'inStock' ? { result: false } : { error: REFUSAL }
        response.setHeader('content-type', 'application/json')
        return response.end(JSON.stringify({ jsonrpc: '2.0', id, ...outcome }))
      }
      response.writeHead(200, { 'content-type': 'text/event-stream' })
      response.write(`:\n\n${log.slice(request.headers['last-event-id'] ?? 0).join('')}`)
      readers.add(response)
      response.on('close', () => readers.delete(response))
    })
    return {
      sockets: () => readers.size,
      cut: () => readers.forEach((reader) => reader.end()),
      tick: (n) => add('tick', n),
      showPrice: () => add('price', PRICE),
    }
  }, 'http')

/** A WebSocket server with a wire of its own: `?since=` replays, `ref` names a request, and `watch` gets a snapshot. */
export const startCursorServer = () =>
  startBackEnd((http) => {
    const server = new WebSocketServer({ server: http })
    const log = []
    server.on('connection', (socket, { url }) => {
      const since = new URL(url, 'ws://localhost').searchParams.get('since')
      for (const frame of since ? log.slice(since) : []) socket.send(frame)
      socket.on('message', (data) => {
        const { ref, call, watch } = JSON.parse(data)
        const answer = call === 'inStock' ? { ref, ok: false } : { ref, failure: REFUSAL }
        socket.send(JSON.stringify(watch ? { price: PRICE } : answer))
      })
    })
    return {
      tick(tick) {
        log.push(JSON.stringify({ seq: log.length + 1, tick }))
        for (const socket of server.clients) socket.send(log.at(-1))
      },
    }
  })

/** A WebSocket server that does what `onConnection` says. It keeps each frame that it gets, as text or as bytes. */
export const startScripted = (onConnection, options) =>
  startBackEnd((http) => {
    const server = new WebSocketServer({ server: http, ...options })
    const frames = []
    const addresses = []
    server.on('connection', (socket, request) => {
      addresses.push(request.url)
      socket.on('message', (data, isBinary) => frames.push(isBinary ? [...data] : `${data}`))
      onConnection?.(socket, request)
    })
    return {
      frames,
      addresses,
      push: (frame) => server.clients.forEach((socket) => socket.send(frame)),
      closeAll: (...closure) => server.clients.forEach((socket) => socket.close(...closure)),
    }
  })
