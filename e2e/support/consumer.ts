// Compiled against the installed package, to check its types.
import {
  bridgeFrame,
  callLeader,
  eventSource,
  followSnapshot,
  polling,
  presence,
  sharedState,
  StationClient,
  StationError,
  storageBus,
  topics,
  whileLeader,
  type Status,
  type Transport,
} from 'station-client'
import { StationClientElement, StationController } from 'station-client/element'
import 'station-client/components'
import { createStation } from 'station-client/server'
import { fakeStation } from 'station-client/testing'

const client = new StationClient<{ text: string }>('/room', { codec: 'json' })
client.addEventListener('message', ({ detail, from }) => detail.text.concat(from))
client.addEventListener('error', ({ detail }) => detail satisfies StationError)
client.status satisfies Status
client.transact<number>({ text: 'count' }) satisfies Promise<number | false>
// @ts-expect-error -- The message has the wrong type.
client.relay({ text: 1 })
// @ts-expect-error -- There is no such codec.
new StationClient('/room', { codec: 'xml' })

const typed = new StationClient<{ price: number }, { method: string }, boolean>('/rpc', { rpc: 'json-rpc' })
typed.request({ method: 'inStock' }) satisfies Promise<boolean>
typed.subscribe({ method: 'watch' }, { onMessage: ({ price }) => price.toFixed() })
typed.addEventListener('disconnect', ({ detail }) => detail.final satisfies boolean)
// @ts-expect-error -- A push is no request.
typed.send({ price: 1 })
fakeStation().client<string>().request('tea') satisfies Promise<string>

const element = document.createElement('station-client')
element satisfies HTMLElement
document.body.append(element)
element.addEventListener('error', ({ detail }) => detail.code)
element.addEventListener('click', ({ clientX }) => clientX)

element.addEventListener('pendingchange', ({ detail }) => detail satisfies number)

createStation({
  authorize: ({ headers }) => Promise.resolve(headers.cookie ? { id: headers.cookie } : null),
  handler: (_, { user }) => user.id satisfies string,
})
createStation<{ text: string }>({ handler: ({ text }, { room }) => text + room })

const here = presence<{ page: string }, number>(element, { name: 'cart', meta: { page: '/' } })
here.addEventListener('join', ({ detail }) => detail.meta?.page satisfies string | undefined)
here.addEventListener('message', ({ detail, from }) => here.send(from, detail + 1))
// @ts-expect-error -- The message has the wrong type.
here.send('cart', 'one')

const news = topics<{ 'orders.paid': { id: number }; 'orders.sent': { id: number }; theme: string }>(client)
news.subscribe('orders.*', ({ id }, { timestamp }) => id + timestamp)
news.latest('theme') satisfies string | undefined
// @ts-expect-error -- That is another topic's data.
news.publish('theme', { id: 1 })
// @ts-expect-error -- There is no such topic.
news.subscribe('thme', () => {})
topics(element).publish('anything', 1, { retain: true })

const methods = { add: (a: number, b: number) => a + b, name: () => Promise.resolve('leader') }
whileLeader(client, ({ signal }) => (signal.throwIfAborted(), methods))
callLeader<typeof methods, 'add'>(client, 'add', [1, 2]) satisfies Promise<number>
callLeader<typeof methods, 'name'>(element, 'name') satisfies Promise<string>
callLeader(client, 'untyped', [1]) satisfies Promise<unknown>
// @ts-expect-error -- An argument is missing.
callLeader<typeof methods, 'add'>(client, 'add', [1])

element.transport = polling({ intervalMs: 1000 })
new StationClient('/feed', { transport: eventSource({ events: ['price'] }), bus: storageBus, debug: true })
const silent: Transport = ({ opened }) => (opened(), { send() {} })
element.transport = silent
bridgeFrame(element, parent, { origin: 'https://shop.example', allow: { topics: ['cart.*', /^ui/] } })
// @ts-expect-error -- The origin is missing.
bridgeFrame(element, parent, {})

const prefs = sharedState(element, 'prefs', { theme: 'light', size: 1 }, { pick: ['theme'] })
prefs.set(({ size }) => ({ size: size + 1 }))
// @ts-expect-error -- The value has the wrong type.
prefs.set({ size: 'large' })
// @ts-expect-error -- There is no such key.
sharedState(client, 'prefs', { theme: 'light' }, { omit: ['thme'] })
followSnapshot(client, {
  topic: 'stock',
  fetch: () => Promise.resolve({ tea: 1 }),
  apply: ({ tea }) => tea satisfies number,
})
document.createElement('station-form').state satisfies string

element.onmessage = ({ from }) => from satisfies string
class Badge extends StationClientElement<string> {
  readonly station = new StationController<string>(this, { onMessage: (message) => message.length })
  override render() {
    return [this.station.message?.length, super.render()]
  }
}
new (Badge.define('status-badge'))().station.online satisfies boolean
