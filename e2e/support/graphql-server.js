import { EventEmitter, on, once } from 'node:events'
import { setImmediate } from 'node:timers/promises'
import { buildSchema } from 'graphql'
import { useServer } from 'graphql-ws/use/ws'
import { WebSocketServer } from 'ws'

const schema = buildSchema('type Query { ready: Boolean } type Subscription { price: Int }')

/** The graphql-ws server as it comes from npm. It admits the token `valid`, and quotes 100 at once. */
export async function startGraphqlServer() {
  const sockets = new WebSocketServer({ host: '127.0.0.1', port: 0 })
  const market = new EventEmitter()
  const server = { log: [], token: 'valid', quote: (price) => market.emit('quote', { price }) }

  function price() {
    const quotes = on(market, 'quote')
    server.quote(100)
    return {
      [Symbol.asyncIterator]() {
        return this
      },
      next: () => quotes.next().then(({ value, done }) => ({ value: value?.[0], done })),
      return: () => quotes.return(),
    }
  }

  const { dispose } = useServer(
    {
      schema,
      roots: { subscription: { price } },
      // A real check takes time, and this server closes on a client that does not wait for it.
      onConnect: ({ connectionParams }) => setImmediate(connectionParams?.token === server.token),
      onSubscribe: (_, id) => void server.log.push(`subscribe ${id}`),
      onComplete: (_, id) => void server.log.push(`complete ${id}`),
    },
    sockets,
  )
  await once(sockets, 'listening')
  return Object.assign(server, {
    url: `ws://127.0.0.1:${sockets.address().port}`,
    sockets: () => sockets.clients.size,
    close: dispose,
  })
}
