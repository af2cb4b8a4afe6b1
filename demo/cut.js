import { byId } from './view.js'

/** Has the button ask the demo's server to cut this browser off for a while. */
export function offerCut(station) {
  byId('cut').addEventListener('click', async () => {
    const ms = await (await fetch('cut', { method: 'POST' })).json()
    // The client would reconnect by itself, but its backoff would make that a little later.
    setTimeout(() => station.reconnect(), ms + 100)
  })
}
