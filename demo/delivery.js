import { offerCut } from './cut.js'
import { countTicks } from './ticks.js'
import { byId, onChat, showMessage, showState } from './view.js'
import { watch } from './watch.js'

const station = document.querySelector('station-client')

onChat(watch(station.client, { showState, showMessage }))
offerCut(station)
countTicks(station)

const page = Number(new URLSearchParams(location.search).get('page')) || 1
byId('next').search = `page=${page + 1}`
byId('next').textContent = `Go to page ${page + 1}`

station.addEventListener('pendingchange', ({ detail }) => {
  byId('pending').textContent = detail ? `${detail} waiting to be sent.` : 'Nothing is waiting.'
})
