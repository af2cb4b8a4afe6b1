import { onChat, showMessage, showState } from './view.js'

const worker = new Worker('worker.js', { type: 'module' })

worker.addEventListener('message', ({ data }) => {
  if (data.state) showState(data.state)
  else showMessage(data.message)
})
onChat((text) => worker.postMessage({ text }))

// A worker is not told when its page goes into the back/forward cache, and would stop there with the lead in its hands.
addEventListener('pagehide', () => worker.postMessage({ lifecycle: 'freeze' }))
addEventListener('pageshow', () => worker.postMessage({ lifecycle: 'resume' }))
