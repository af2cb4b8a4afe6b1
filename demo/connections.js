// The cards that each have a group of their own: the worker, the feeds and the bus.
import { byId } from './view.js'

const { StationClient } = window
const { eventSource, polling, sharedState, storageBus } = StationClient

const kept = byId('kept')
async function showSocket() {
  const number = await (await fetch('opened')).json()
  const holder = kept.leader ? 'this tab' : 'another member'
  byId('socket').textContent = kept.online ? `Socket number ${number}, held by ${holder}.` : 'Connecting…'
}
kept.addEventListener('statuschange', showSocket)
showSocket()

function watchFeed(id, url, transport, describe) {
  const feed = new StationClient(url, { transport, codec: 'json' })
  feed.addEventListener('message', ({ detail }) => {
    byId(id).textContent = describe(new Date(detail.now).toLocaleTimeString(), detail)
  })
}
watchFeed(
  'events',
  '/clock/events',
  eventSource(),
  (time, { streams }) => `Events: ${time}, streams open: ${streams}`,
)
watchFeed('polls', '/clock/now', polling({ intervalMs: 2000 }), (time) => `Polled: ${time}`)

const slider = sharedState(new StationClient(null, { bus: storageBus }), 'slider', { value: 50 })
byId('slider').addEventListener('input', ({ target }) => slider.set({ value: target.valueAsNumber }))
slider.subscribe(({ value }) => {
  byId('slider').value = value
})
