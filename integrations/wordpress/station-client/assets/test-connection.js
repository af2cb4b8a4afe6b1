// The settings page's test of the socket, from the browser.
;(async () => {
  const { address, token, texts } = window.stationClientTest
  /** A station that refuses a user closes the socket as soon as it has opened. */
  const ADMITTED_MS = 700
  const CONNECT_MS = 8000

  const tryToConnect = (query) =>
    new Promise((resolve) => {
      const socket = new WebSocket(address + query)
      const end = (result) => {
        resolve(result)
        socket.close()
      }
      socket.onopen = () => setTimeout(end, ADMITTED_MS, 'admitted')
      socket.onclose = ({ code }) => end(code === 4401 || code === 4403 ? 'refused' : 'unreachable')
      setTimeout(end, CONNECT_MS, 'unreachable')
    }).catch(() => 'unreachable')

  async function verdict() {
    const withoutToken = await tryToConnect('')
    if (withoutToken === 'unreachable') return 'unreachable'
    if (!token) return withoutToken === 'admitted' ? 'good' : 'needsSecret'
    if (withoutToken === 'admitted') return 'open'
    return (await tryToConnect(`?token=${token}`)) === 'admitted' ? 'good' : 'wrongSecret'
  }

  const result = await verdict()
  const notice = document.createElement('div')
  notice.className = `notice inline notice-${result === 'good' ? 'success' : 'error'}`
  notice.appendChild(document.createElement('p')).textContent = texts[result]
  document.getElementById('station-test').append(notice)
})()
