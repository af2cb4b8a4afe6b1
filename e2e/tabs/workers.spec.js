import { expect, hasStatus, leads, messagesOf, test, until } from '../support/fixtures.js'

const workerSource = (url) => `
  import { StationClient } from '/dist/index.js'
  const station = new StationClient(${JSON.stringify(url)})
  station.addEventListener('message', async ({ detail }) => {
    if (detail === 'ask') station.relay({ leader: station.leader, answer: await station.transact('from a worker') })
  })
  station.whenOnline().then(() => station.relay('joined'))`

for (const kind of ['Worker', 'SharedWorker']) {
  const pageWithWorker = (site, server) =>
    site.add(
      `<script>window.worker = new ${kind}('${site.add(workerSource(server.url), { path: '/member.js' })}', { type: 'module' })</script>`,
    )

  const expectedMessages = (leader) => ['joined', 'ask', { leader, answer: { echo: 'from a worker' } }]

  test(`a ${kind} follows a tab: it receives, relays and makes requests over the tab's socket @main`, async ({
    openTabs,
    visit,
    site,
    server,
  }) => {
    const [tab] = await openTabs(1)
    await visit(pageWithWorker(site, server))
    await until(() => messagesOf(tab)).toEqual(['joined'])
    await tab.evaluate(() => el.relay('ask'))
    await until(() => server.messages).toEqual(expectedMessages(false))
    expect(server.admitted).toBe(1)
  })

  test(`a ${kind} leads tabs, and a tab takes over when it ends @main`, async ({
    openTabs,
    visit,
    site,
    server,
  }) => {
    const owner = await visit(pageWithWorker(site, server))
    await until(() => server.messages).toEqual(['joined'])
    const [tab] = await openTabs(1)
    await tab.evaluate(() => el.relay('ask'))
    await until(() => server.messages).toEqual(expectedMessages(true))
    expect(server.admitted).toBe(1)

    // If the worker ended between a write and its watermark, the next leader would write that message again.
    // This push reaches the tab after the watermark.
    server.push('seen')
    await until(() => messagesOf(tab)).toContain('seen')
    await owner.close()
    await leads(tab)
    await hasStatus(tab, 'online')
    await tab.evaluate(() => el.relay('after'))
    await until(() => server.messages).toEqual([...expectedMessages(true), 'after'])
  })
}

test('a leading worker that is told of its page hands over as that enters the cache, and rejoins with gap @chromium', async ({
  election,
  openTabs,
  visit,
  site,
  server,
}) => {
  const source = `${workerSource(server.url)}
    station.addEventListener('gap', ({ reason }) => station.relay(reason))
    onmessage = ({ data }) => dispatchEvent(new Event(data))`
  const owner = await visit(
    site.add(`<script>
      const worker = new Worker('${site.add(source, { path: '/member.js' })}', { type: 'module' })
      onpagehide = () => worker.postMessage('freeze')
      onpageshow = () => worker.postMessage('resume')
    </script>`),
  )
  await until(() => server.messages).toEqual(['joined'])
  // The log shows whether the worker has left, or has only been replaced.
  const [tab] = await openTabs(1, {
    attributes: 'debug',
    before: '<script>window.logged = []; console.info = (...parts) => logged.push(parts)</script>',
  })
  // Chromium evicts a cached page when it grants that page a lock, so all must have been requested by now.
  if (election === 'locks')
    await until(() => tab.evaluate(async () => (await navigator.locks.query()).pending.length)).toBe(2)
  await owner.goto(site.add('<p>Elsewhere'))
  await leads(tab)
  await owner.evaluate(() => void history.back())
  await until(() => messagesOf(tab)).toEqual(['suspended'])
  expect(await tab.evaluate(() => window.logged.join())).toMatch(/leaves/)
})
