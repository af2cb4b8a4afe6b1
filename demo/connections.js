// The cards that each have a group of their own: the worker, the feeds and the bus.
import { byId } from './view.js'

const { StationClient } = window
const { eventSource, polling, storageBus } = StationClient

const kept = byId('kept')
async function showSocket() {
  const answer = kept.online && (await kept.transact({ ask: 'opened' }).catch(console.warn))
  const holder = kept.leader ? 'this tab' : 'another member'
  byId('socket').textContent = answer ? `Socket number ${answer.opened}, held by ${holder}.` : 'Connecting…'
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

const sliders = new StationClient(null, { bus: storageBus })
byId('slider').addEventListener('input', ({ target }) => sliders.relay(target.value))
sliders.addEventListener('message', ({ detail }) => {
  byId('slider').value = detail
})
