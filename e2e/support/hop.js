import { connect, createServer } from 'node:net'
import { listen } from '../../scripts/listen.mjs'

const TICK_MS = 50

/** Returns a function that passes data on to `write` at a limited speed, and then calls its second argument. */
function throttled(bytesPerSecond, write) {
  const waiting = []
  const transmit = () => {
    let budget = (bytesPerSecond() * TICK_MS) / 1000
    while (waiting.length && budget > 0) {
      const [head] = waiting
      const piece = head.data.subarray(0, budget)
      head.data = head.data.subarray(piece.length)
      budget -= piece.length
      if (piece.length) write(piece)
      if (!head.data.length) waiting.shift().onSent?.()
    }
    if (waiting.length) setTimeout(transmit, TICK_MS).unref()
  }
  return (data, onSent) => {
    if (waiting.push({ data, onSent }) > 1) return
    if (bytesPerSecond() === Infinity) transmit()
    else setTimeout(transmit, TICK_MS).unref()
  }
}

/** A TCP proxy on loopback, in front of the station at `hop.target`. It can cut its connections, stop forwarding, or be slow. */
export async function startHop(target) {
  const connections = new Set()
  const server = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ host: '127.0.0.1', port: new URL(hop.target).port, noDelay: true })
    const connection = { client, upstream }
    connections.add(connection)
    for (const [from, to] of [
      [client, upstream],
      [upstream, client],
    ]) {
      const forward = throttled(
        () => hop.bytesPerSecond,
        (data) => {
          if (!connection.silent) to.write(data)
        },
      )
      from.on('data', forward)
      from.on('error', () => {})
      from.on('close', () => {
        forward(Buffer.alloc(0), () => {
          if (!connection.silent) to.end()
        })
        if (to.destroyed) connections.delete(connection)
      })
    }
  })
  const port = await listen(server)

  const hop = {
    target,
    /** The speed of each direction. Like a proxy with large buffers, the hop takes all that it is sent at once. */
    bytesPerSecond: Infinity,
    url: `ws://127.0.0.1:${port}/room`,
    cut() {
      for (const { client, upstream } of connections) {
        client.destroy()
        upstream.destroy()
      }
    },
    /** Makes the open connections discard all further data, without telling either end. */
    silence() {
      for (const connection of connections) connection.silent = true
    },
    close() {
      server.close()
      hop.cut()
    },
  }
  return hop
}
