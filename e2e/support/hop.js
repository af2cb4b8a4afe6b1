import { connect, createServer } from 'node:net'
import { listen } from '../../scripts/listen.mjs'

/** A TCP proxy on loopback, in front of the station at `hop.target`. It can cut its connections, or stop forwarding. */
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
      from.on('data', (data) => {
        if (!connection.silent) to.write(data)
      })
      from.on('error', () => {})
      from.on('close', () => {
        if (!connection.silent) to.end()
        if (to.destroyed) connections.delete(connection)
      })
    }
  })
  const port = await listen(server)

  const hop = {
    target,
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
