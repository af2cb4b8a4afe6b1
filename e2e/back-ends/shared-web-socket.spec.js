import { expect, test, until, valueIn } from '../support/back-end-apps.js'
import { startScripted } from '../support/back-ends.js'

/** A page that notes each event of a socket of the class `Socket`. */
const pageWith = (site, Socket, url) =>
  site.add(`<!doctype html><script src="/dist/station-client.all.iife.js"></script><script>
    window.seen = []
    const describe = async (data) => (data instanceof Blob ? [...new Uint8Array(await data.arrayBuffer())] : data)
    window.described = () => Promise.all(seen.map(describe))
    window.socket = new ${Socket}('${url}', ['v2', 'v1'])
    try { socket.send('early') } catch ({ name }) { seen.push(name) }
    socket.onopen = () => seen.push(['open', socket.readyState, socket.protocol, socket.url])
    socket.onerror = () => seen.push('error')
    socket.addEventListener('message', ({ data }) => seen.push(data))
    socket.onclose = ({ code, reason, wasClean }) => seen.push([code, reason, wasClean, socket.readyState])
  </script>`)

const SHARED = 'StationClient.SharedWebSocket'
const endings = {
  'closes it': (server) => server.closeAll(4000, 'bye'),
  'is cut off': (server) => server.cut(),
}

for (const [ending, end] of Object.entries(endings))
  test(`a follower's SharedWebSocket acts as a WebSocket does, until the server ${ending}`, async ({
    site,
    visit,
    started,
  }) => {
    const server = await started(startScripted(undefined, { handleProtocols: () => 'v1' }))
    const tabs = []
    for (const Socket of ['WebSocket', SHARED, SHARED]) {
      tabs.push(await visit(pageWith(site, Socket, server.url)))
      await until(() => tabs.at(-1).evaluate(() => socket.readyState)).toBe(1)
    }
    const [native, , follower] = tabs
    expect(server.sockets()).toBe(2)
    for (const tab of [native, follower]) {
      await tab.evaluate(() =>
        ['text', new Blob([Uint8Array.of(1)]), 5, Uint8Array.of(2)].forEach((data) => socket.send(data)),
      )
      await until(() => server.frames).toEqual(['text', [1], '5', [2]])
      server.frames.length = 0
    }
    for (const frame of ['21.50', Uint8Array.of(3)]) server.push(frame)
    for (const tab of tabs) await until(() => tab.evaluate(() => seen.length)).toBe(4)
    end(server)
    for (const tab of tabs) await until(() => tab.evaluate(() => socket.readyState)).toBe(3)
    const withoutErrors = (tab) =>
      tab.evaluate(async () => (await described()).filter((each) => each !== 'error'))
    expect(await withoutErrors(follower)).toEqual(await withoutErrors(native))
    await until(server.sockets).toBe(0)
  })

test('it stays open when the leader closes, and raises open for the new connection @main', async ({
  site,
  visit,
  started,
}) => {
  const server = await started(startScripted())
  const address = pageWith(site, SHARED, server.url)
  const opened = ['open', 1, 'v2', `${server.url}/`]
  const tabs = []
  while (tabs.length < 2) {
    tabs.push(await visit(address))
    await valueIn(tabs.at(-1), 'seen').toEqual(['InvalidStateError', opened])
  }
  await tabs[0].close()
  await valueIn(tabs[1], 'seen').toEqual(['InvalidStateError', opened, opened])
  await tabs[1].evaluate(() => (socket.send('last'), socket.close(1000)))
  await until(() => [server.frames, server.sockets()]).toEqual([['last'], 0])
})
