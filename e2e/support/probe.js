// Runs in a test page, after its embed, and keeps what the element raises.
window.el = document.querySelector('station-client')
window.heard = []
window.errors = []
window.changes = []
window.gaps = 0
window.gapReasons = []
window.outcomes = {}

// WebDriver has no other way to learn of these.
window.uncaught = []
addEventListener('error', ({ message }) => window.uncaught.push(message))
addEventListener('unhandledrejection', ({ reason }) => window.uncaught.push(String(reason)))

el.addEventListener('message', ({ detail, from }) => heard.push({ message: detail, from }))
el.addEventListener('error', ({ detail }) =>
  errors.push({ code: detail.code, text: detail.message, data: detail.data }),
)
el.addEventListener('gap', ({ reason }) => {
  window.gaps++
  window.gapReasons.push(reason)
})
el.addEventListener('statuschange', () => changes.push(el.status))
el.addEventListener('leaderchange', () => changes.push(el.leader ? 'leader' : 'follower'))

/** Notes under `name` how a promise settles. */
window.track = (name, promise) => {
  outcomes[name] = 'pending'
  promise.then(
    (value) => (outcomes[name] = { value }),
    (error) => (outcomes[name] = { error: error.code ?? error }),
  )
}

/** The code and text of the error that a call throws or rejects with. */
window.refusal = async (call) => {
  try {
    await call()
  } catch (error) {
    return { code: error.code, text: error.message }
  }
}

/** Relays 0, 1, 2 and so on, 200 a second, until `stopCounting()` returns how many it sent. */
window.startCounting = () => {
  const start = performance.now()
  let sent = 0
  const timer = setInterval(() => {
    while (sent < (performance.now() - start) / 5) el.relay(sent++)
  }, 5)
  window.stopCounting = () => {
    clearInterval(timer)
    return sent
  }
}
