import { connect, createServer } from 'node:net'
import { listen } from '../../scripts/listen.mjs'

/** A TCP hop on loopback, in front of the station at `hop.target`, that can cut its links or stop forwarding. */
export async function startHop(target) {
  const links = new Set()
  const server = createServer({ noDelay: true }, (near) => {
    const far = connect({ host: '127.0.0.1', port: new URL(hop.target).port, noDelay: true })
    const link = { near, far }
    links.add(link)
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      from.on('data', (data) => link.silent || to.write(data))
      from.on('error', () => {})
      from.on('close', () => {
        if (!link.silent) to.end()
        if (to.destroyed) links.delete(link)
      })
    }
  })
  const port = await listen(server)

  const hop = {
    target,
    url: `ws://127.0.0.1:${port}/room`,
    cut: () => links.forEach(({ near, far }) => (near.destroy(), far.destroy())),
    /** The open links lose all that they are given from now on, and tell neither end. */
    silence: () => links.forEach((link) => (link.silent = true)),
    close: () => (server.close(), hop.cut()),
  }
  return hop
}
