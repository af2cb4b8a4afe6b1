import { register, onMessage, settings } from './harness.js'

const element = document.createElement('station-client')
for (const [name, value] of Object.entries(settings)) element.setAttribute(name, value)
element.addEventListener('message', ({ detail }) => onMessage(detail))
document.body.append(element)

register({
  relayLocal: (message) => element.relay(message, { local: true }),
  relay: (message) => element.relay(message),
  transact: (message) => element.transact(message),
  leads: () => element.leader,
  isReady: () => element.online && !element.pending,
})
