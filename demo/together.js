// The cards that share one group: presence, leader work, topics, the frame and the log.
import { shareColour } from './colour.js'
import { ports } from './ports.js'
import { byId } from './view.js'

const { bridgeFrame, callLeader, presence, topics, whileLeader } = window.StationClient
const station = byId('together')
const name = station.client.id.slice(-4).toUpperCase()
byId('name').textContent = name
const here = presence(station, { name })
const news = topics(station)

/** Shows a promise's result, or its error, in the element `id`. */
async function showOutcome(id, promise) {
  byId(id).textContent = await promise.catch((error) => error.message)
}

function rowOf(peer) {
  const row = document.createElement('li')
  const wave = Object.assign(document.createElement('button'), { textContent: 'Wave' })
  const send = () => here.send(peer.id, name).then(() => `${peer.name} got your wave.`)
  wave.ariaLabel = `Wave at ${peer.name}`
  wave.addEventListener('click', () => showOutcome('waves', send()))
  row.append(
    [peer.name, peer.leader && 'leader', !peer.visible && 'hidden'].filter(Boolean).join(' · '),
    wave,
  )
  return row
}

for (const type of ['join', 'change', 'leave'])
  here.addEventListener(type, () => byId('peers').replaceChildren(...here.peers.map(rowOf)))
here.addEventListener('message', ({ detail }) => {
  byId('waves').textContent = `${detail} waved at you.`
})

whileLeader(station, () => ({
  ticket() {
    const number = (news.latest('tickets') ?? 0) + 1
    news.publish('tickets', number, { retain: true, local: true })
    return `Ticket ${number}, from ${name}.`
  },
}))
byId('take').addEventListener('click', () => showOutcome('ticket', callLeader(station, 'ticket')))

shareColour(news)

const origin = `http://${location.hostname}:${ports.widget}`
byId('widget').src = `${origin}/widget.html`
bridgeFrame(station, byId('widget').contentWindow, { origin, allow: { topics: ['colour'] } })

byId('debug').addEventListener('change', ({ target }) => station.toggleAttribute('debug', target.checked))
