// The cards that share one group: presence, leader work, topics, the frame and the log.
import { shareColour } from './colour.js'
import { ports } from './ports.js'
import { byId } from './view.js'

const { bridgeFrame, callLeader, presence, topics, whileLeader } = window.StationClient
const station = byId('together')
const givenName = station.client.id.slice(-4).toUpperCase()
let name = givenName
byId('name').textContent = name
const here = presence(station, { name })
const news = topics(station)

/** Shows a promise's result, or its error, in the element `id`. */
async function showOutcome(id, promise) {
  byId(id).textContent = await promise.catch((error) => error.message)
}

byId('rename').addEventListener('input', ({ target }) => {
  name = target.value.trim() || givenName
  byId('name').textContent = name
  here.update({ name })
})

// Each peer keeps its row, so that the focus stays on its button while the list changes.
const rows = new Map()

function showPeer({ detail: peer }) {
  if (!rows.has(peer.id)) {
    rows.set(peer.id, byId('peers').appendChild(document.createElement('li')))
    rows.get(peer.id).append(document.createElement('span'), document.createElement('button'))
  }
  const [label, wave] = rows.get(peer.id).children
  const send = () => here.send(peer.id, name).then(() => `${peer.name} got your wave.`)
  label.textContent = [peer.name, peer.leader && 'leader', !peer.visible && 'hidden']
    .filter(Boolean)
    .join(' · ')
  wave.textContent = 'Wave'
  wave.ariaLabel = `Wave at ${peer.name}`
  wave.onclick = () => showOutcome('waves', send())
}

here.addEventListener('join', showPeer)
here.addEventListener('change', showPeer)
here.addEventListener('leave', ({ detail: peer }) => {
  rows.get(peer.id).remove()
  rows.delete(peer.id)
})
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
