// What a user writes to share one socket with a library that only elects a leader and carries messages.
import ReconnectingWebSocket from '../../node_modules/partysocket/dist/ws.js'
import { register, onMessage, settings } from './harness.js'

/**
 * `post` must send an envelope to the other tabs. The page calls the returned `receive` with each of their envelopes,
 * and `becomeLeader` when this tab is elected.
 */
export function shareSocket(post) {
  const tabId = Math.random().toString(36).slice(2)
  const pendingRequests = new Map()
  let requestCount = 0
  let socket

  /** `out` is a frame for the leader to send to the station, or `true` if the leader should send `message`. */
  function receive({ message, out, id, response }) {
    if (out) socket?.send(JSON.stringify(out === true ? message : out))
    if (message) onMessage(message)
    if (id) pendingRequests.get(id)?.(response)
    pendingRequests.delete(id)
  }

  function becomeLeader() {
    socket = new ReconnectingWebSocket(`${settings.url}?codec=json`)
    socket.onmessage = ({ data }) => {
      const value = JSON.parse(data)
      const envelope = Array.isArray(value) ? { id: value[1], response: value[2] } : { message: value }
      post(envelope)
      receive(envelope)
    }
  }

  register({
    relayLocal: (message) => post({ message }),
    relay(message) {
      post({ message, out: true })
      socket?.send(JSON.stringify(message))
    },
    transact: (message) =>
      new Promise((resolve) => {
        requestCount++
        const id = `${tabId}:${requestCount}`
        const out = ['station-client-request', id, message]
        pendingRequests.set(id, resolve)
        if (socket) socket.send(JSON.stringify(out))
        else post({ out })
      }),
    leads: () => !!socket,
    isReady: () => !socket || socket.readyState === WebSocket.OPEN,
  })
  return { receive, becomeLeader }
}
