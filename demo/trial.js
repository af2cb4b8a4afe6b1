// The Builder's test of an address, in plain words.

const CONNECT_MS = 5000
/** A server that does not want a visitor may open the socket first, and close it at once. */
const STAYS_OPEN_MS = 1000

/** The address in its `ws:` or `wss:` form, or nothing if the text is no whole address. */
export function addressIn(text) {
  const typed = text.replace(/^[\s"'`\u2018-\u201e]+|[\s"'`\u2018-\u201e]+$/g, '')
  const url = /^(ws|http)s?:\/\/\S+$/i.test(typed) && URL.canParse(typed) ? new URL(typed) : undefined
  return url?.href.replace(/^http/, 'ws')
}

function describeClose({ code, reason }) {
  const said = reason ? ` It said: “${reason}”` : ''
  if (code === 4401 || code === 4403)
    return `The station is there, and wants visitors to log in. This page has no token for it.${said}`
  return `The server answered, and then hung up with code ${code}. It may want a login, or another address.${said}`
}

/** Connects as the embed would. Resolves with `{ isGood, text }`, unless `signal` aborts first. */
export function tryConnection(url, { codec, reliable }, signal) {
  // A group of its own keeps the result from being another tab's socket.
  const options = { codec, reliable, group: `trial ${Math.random()}`, connectTimeoutMs: CONNECT_MS }
  const client = new window.StationClient(url, options)
  signal.addEventListener('abort', () => client.close())
  return new Promise((resolve) => {
    const end = (isGood, text) => {
      if (!signal.aborted) resolve({ isGood, text })
      client.close()
    }
    const advice = url.startsWith('wss:')
      ? 'The station must also name your own site with --origin.'
      : 'A site on https needs an address that starts with wss://.'
    client.addEventListener('disconnect', ({ detail }) => end(false, describeClose(detail)))
    client.addEventListener('error', (event) => {
      event.preventDefault()
      const { code, message } = event.detail
      if (code === 'incompatible')
        end(false, 'The server is there, but it does not acknowledge messages. Untick that option.')
      else if (code === 'bad-url') end(false, message.replace('bad-url: ', ''))
    })
    client.addEventListener('statuschange', ({ detail }) => {
      const unreachable =
        'No connection. Check the address, that the station runs, and that its --origin names this page.'
      // The event that says why a socket has closed comes just after the change of status.
      if (detail === 'offline') setTimeout(end, 0, false, unreachable)
      if (detail === 'online') setTimeout(end, STAYS_OPEN_MS, true, `Connected. ${advice}`)
    })
  })
}
