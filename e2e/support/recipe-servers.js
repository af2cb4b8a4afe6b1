// The servers that the docs' examples for other back ends run against.

import { setupWSConnection } from '@y/websocket-server/utils'
import StompBroker from 'stomp-broker-js'
import { WebSocketServer } from 'ws'
import {
  startBackEnd,
  startCursorServer,
  startJsonRpc,
  startMqtt,
  startScripted,
  startSocketIo,
} from './back-ends.js'

const startStomp = () =>
  startBackEnd((server) => {
    const broker = new StompBroker({ server, path: '/stomp' })
    // It keeps the subscriptions of connections that have closed.
    const subscriptions = () => broker.subscribes.filter(({ socket }) => socket.readyState === 1).length
    return { broker, subscriptions }
  })

const startYjs = () =>
  startBackEnd((server) => {
    // The library keeps its documents by name, for the whole process.
    const docName = crypto.randomUUID()
    new WebSocketServer({ server }).on('connection', (socket, request) =>
      setupWSConnection(socket, request, { docName }),
    )
    return {}
  })

/** Sends each frame back, and a text one twice in one frame. */
const startEcho = () =>
  startScripted((socket) =>
    socket.on('message', (data, isBinary) => socket.send(isBinary ? data : `${data}\r\n${data}`)),
  )

/** Gives a reading only once its ping has been answered. */
const startPinging = () =>
  startScripted((socket) => {
    socket.send('ping')
    socket.on('message', (data) => `${data}` === 'pong' && socket.send('21.50'))
  })

async function startMqttWithPrice() {
  const server = await startMqtt()
  await server.showPrice()
  return server
}

/** By a piece of the example's code. */
const SERVERS = {
  shareSocketIo: startSocketIo,
  shareMqtt: startMqttWithPrice,
  "'json-rpc'": startJsonRpc,
  'since=': startCursorServer,
  '/stomp': startStomp,
  'y-websocket': startYjs,
  'example.com/lines': startEcho,
  'example.com/protobuf': startEcho,
  'example.com/text': startPinging,
}

export const serverForRecipe = (code) => Object.entries(SERVERS).find(([piece]) => code.includes(piece))?.[1]
