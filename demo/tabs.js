import { byId, onChat, showMessage, showState } from './view.js'
import { watch } from './watch.js'

const station = document.querySelector('station-client')

onChat(watch(station.client, { showState, showMessage }))

async function ask(question, describe) {
  try {
    const answer = await station.transact({ ask: question })
    byId('answer').textContent =
      answer === false ? 'Not sent: the station is out of reach.' : describe(answer)
  } catch (error) {
    byId('answer').textContent = error.message
  }
}

byId('roll').addEventListener('click', () => ask('roll', ({ roll }) => `The station rolled a ${roll}.`))

byId('cut').addEventListener('click', () =>
  ask('cut', ({ seconds }) => {
    // The client would reconnect by itself, but its backoff would make that a little later.
    setTimeout(() => station.reconnect(), seconds * 1000 + 100)
    return `The station cut the line for ${seconds} s.`
  }),
)
