/** Serves the time as server-sent events at /clock/events, and for polling at /clock/now. */
export function clockFeeds() {
  let streams = 0
  const reading = () => JSON.stringify({ now: Date.now(), streams })

  return {
    '/clock/now': (response) =>
      response.writeHead(200, { 'content-type': 'application/json' }).end(reading()),
    '/clock/events'(response) {
      const tick = () => response.write(`data: ${reading()}\n\n`)
      const timer = setInterval(tick, 1000)
      streams++
      response.on('close', () => {
        streams--
        clearInterval(timer)
      })
      response.writeHead(200, { 'content-type': 'text/event-stream' })
      tick()
    },
  }
}
