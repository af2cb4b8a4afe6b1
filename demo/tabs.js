import { offerCut } from './cut.js'
import { byId, onChat, showMessage, showState } from './view.js'
import { watch } from './watch.js'

const station = document.querySelector('station-client')

onChat(watch(station.client, { showState, showMessage }))
offerCut(station)

let lastRoll
byId('roll').addEventListener('click', async () => {
  byId('answer').textContent = 'Asking…'
  const roll = (lastRoll = station.transact({ ask: 'roll' }).then(
    (answer) => (answer ? `The station rolled a ${answer.roll}.` : 'Not sent: the station is out of reach.'),
    (error) => error.message,
  ))
  const text = await roll
  if (roll === lastRoll) byId('answer').textContent = text
})
