// Compiled against the installed package, to check its types.
import { StationClient, StationError, type Status } from 'station-client'
import 'station-client/element'
import { createStation } from 'station-client/server'

const client = new StationClient<{ text: string }>('/room', { codec: 'json' })
client.addEventListener('message', ({ detail, from }) => detail.text.concat(from))
client.addEventListener('error', ({ detail }) => detail satisfies StationError)
client.status satisfies Status
client.transact<number>({ text: 'count' }) satisfies Promise<number | false>
// @ts-expect-error -- The message has the wrong type.
client.relay({ text: 1 })
// @ts-expect-error -- There is no such codec.
new StationClient('/room', { codec: 'xml' })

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
