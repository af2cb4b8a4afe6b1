import { onChat, showMessage, showState } from './view.js'

const worker = new Worker('worker.js', { type: 'module' })

worker.addEventListener('message', ({ data }) => {
  if (data.state) showState(data.state)
  else showMessage(data.message)
})
onChat((text) => worker.postMessage(text))
