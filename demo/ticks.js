// Counts the station's numbered pushes from page to page of this tab, which shows whether any was missed or doubled.
import { byId } from './view.js'

const KEY = 'demo-ticks'

export function countTicks(station) {
  let count = JSON.parse(sessionStorage.getItem(KEY))
  station.addEventListener('message', ({ detail }) => {
    if (typeof detail?.tick !== 'number') return
    const { tick, run } = detail
    // The numbers start again when the demo does.
    if (count?.run !== run) count = { run, last: tick - 1, heard: 0, missed: 0, doubled: 0 }
    if (tick <= count.last) count.doubled++
    else
      count = { ...count, last: tick, heard: count.heard + 1, missed: count.missed + tick - count.last - 1 }
    sessionStorage.setItem(KEY, JSON.stringify(count))
    byId('ticks').textContent = `${count.heard} heard, ${count.missed} missed, ${count.doubled} doubled.`
  })
}
