// After a deploy, a visitor's open tabs run the last release and new ones run this build.
import {
  errorCodesOf,
  expect,
  gapsOf,
  hasStatus,
  leads,
  messagesOf,
  outcomeOf,
  pause,
  PROBE,
  range,
  sees,
  test,
  until,
} from '../support/features.js'
import { current, pairs, releases } from '../support/releases.js'
import { stopAndDrain, trafficFlows } from '../support/traffic.js'

for (const [first, second] of pairs)
  test.describe(`a leader of ${first.name} with followers of ${second.name}`, () => {
    const openGroup = async (openTabs, options, script = 'script') => [
      ...(await openTabs(1, { ...options, embed: first[script] })),
      ...(await openTabs(2, { ...options, embed: second[script] })),
    ]

    for (const [wire, attributes] of Object.entries({ plain: '', reliable: 'reliable' })) {
      test(`share one socket for relays, requests, pushes and subscriptions (${wire}) @main`, async ({
        openTabs,
        server,
      }) => {
        const tabs = await openGroup(openTabs, { attributes })
        const [leader, follower] = tabs
        await leader.evaluate(() => void el.subscribe({ join: 'prices', depth: 1 }))
        await until(() => server.messages.length).toBe(1)
        // The two builds must take this for the same subscription, and so not send it again.
        await follower.evaluate(() => void el.subscribe({ depth: 1, join: 'prices' }))
        const answer = await follower.evaluate(() => (el.relay('up'), el.transact('ask')))
        expect(answer).toEqual({ echo: 'ask' })
        await until(() => server.messages).toEqual([{ join: 'prices', depth: 1 }, 'up'])

        for (const n of range(200)) server.push(n)
        await until(() => messagesOf(follower)).toEqual(range(200))
        for (const tab of [leader, tabs[2]]) await until(() => messagesOf(tab)).toEqual(['up', ...range(200)])
        for (const tab of tabs) expect(await errorCodesOf(tab)).toEqual([])
        expect(server.admitted).toBe(1)
      })

      for (const [how, lose] of Object.entries({ closes: (tab) => tab.close(), hangs: pause }))
        test(`lose no relay and repeat no request when it ${how} (${wire})`, async ({ openTabs, server }) => {
          const [leader, , sender] = await openGroup(openTabs, { attributes })
          await sender.evaluate(() => (track('held', el.transact({ hold: true })), startCounting()))
          await trafficFlows(server)
          await lose(leader)
          await until(() => server.admitted).toBe(2)
          server.answerHeld()
          await trafficFlows(server)

          const sent = await stopAndDrain(sender, server)
          // On the plain wire, a leader that stops between a write and its watermark has that relay written again.
          const mayRepeat = wire === 'plain' && how === 'hangs'
          expect(mayRepeat ? [...new Set(server.messages)] : server.messages).toEqual(range(sent))
          // Only this build raises `gap` at the plain wire's new socket.
          const gaps = wire === 'plain' && second === current ? 1 : 0
          expect([server.requests, await gapsOf(sender)]).toEqual([[{ hold: true }], gaps])
          await until(() => outcomeOf(sender, 'held')).toEqual(
            wire === 'plain' ? { error: 'interrupted' } : { value: { echo: { hold: true } } },
          )
        })
    }

    test('pass on a queue that was made offline', async ({ openTabs, server }) => {
      await server.down()
      const [leader] = await openTabs(1, { embed: first.script, status: 'offline' })
      await leader.evaluate(() => [0, 1, 2].forEach((n) => el.relay(n)))
      const [follower] = await openTabs(1, { embed: second.script, status: 'offline' })
      await until(() => follower.evaluate(() => el.pending)).toBe(3)
      await leader.close()
      await leads(follower)
      await server.up()
      await follower.evaluate(() => el.reconnect())
      await until(() => server.messages).toEqual(range(3))
    })

    test('share state, topics, presence and calls', async ({ openTabs }) => {
      const script = `window.state = StationClient.sharedState(el, 'cart', {})
        window.news = StationClient.topics(el)
        window.here = StationClient.presence(el)
        StationClient.whileLeader(el, () => ({ add: (a, b) => a + b }))
        window.seen = []
        news.subscribe('theme', (theme) => seen.push(theme))`
      const [leader, follower, other] = await openGroup(openTabs, { script }, 'allScript')
      await leader.evaluate(() => (state.set({ tea: 1 }), news.publish('theme', 'dark', { retain: true })))
      await follower.evaluate(() => state.set({ honey: 2 }))
      for (const tab of [leader, follower, other]) {
        await until(() => tab.evaluate(() => state.get())).toEqual({ tea: 1, honey: 2 })
        await until(() => tab.evaluate(() => here.peers.length)).toBe(2)
      }
      await sees(follower).toEqual(['dark'])
      expect(await follower.evaluate(() => StationClient.callLeader(el, 'add', [1, 2]))).toBe(3)
    })
  })

for (const [first, second] of pairs)
  test(`a SharedWorker of ${first.name} leads tabs of ${second.name}`, async ({ openTabs, server }) => {
    const tabs = await openTabs(2, { embed: second.script, attributes: `worker="${first.worker}"` })
    for (const tab of tabs)
      expect(await tab.evaluate(async () => [await el.transact('ask'), el.leader, errors])).toEqual([
        { echo: 'ask' },
        false,
        [],
      ])
    expect(server.admitted).toBe(1)
  })

for (const release of releases)
  test(`this build's features work on the element of ${release.name}, in one page`, async ({
    visit,
    site,
    server,
  }) => {
    const address = site.add(
      `${release.script}${current.allScript}<station-client url="${server.url}"></station-client>${PROBE}
      <script>window.state = StationClient.sharedState(el, 'cart', {})</script>`,
    )
    const tabs = [await visit(address), await visit(address)]
    await hasStatus(tabs[1], 'online')
    await tabs[0].evaluate(() => state.set({ tea: 1 }))
    await until(() => tabs[1].evaluate(() => state.get())).toEqual({ tea: 1 })
  })
