import { StationClient } from './dist/index.js'
import { watch } from './watch.js'

const sendChat = watch(new StationClient('/live'), {
  showState: (state) => postMessage({ state }),
  showMessage: (message) => postMessage({ message }),
})

addEventListener('message', ({ data }) => {
  if (data.lifecycle) dispatchEvent(new Event(data.lifecycle))
  else sendChat(data.text)
})
