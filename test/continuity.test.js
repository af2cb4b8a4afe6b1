import { expect } from '@open-wc/testing'
import { LOG_MS } from '../src/delivery/push-log.ts'
import { decode } from '../src/wire/codec.ts'
import { FakeSession } from './support/fake-session.js'
import { FakeStation } from './support/fake-station.js'
import { pushesOf } from './support/mishaps.js'
import { range, track, World } from './support/world.js'

const ADDRESS = 'ws://station.invalid/room?token=secret'
let world, station, pushCount

function start(mode, limits) {
  world = new World()
  world.options = { reliable: mode === 'reliable' }
  world.traits = () => ({ session: new FakeSession() })
  station = new FakeStation(world, limits)
  pushCount = 0
  if (mode === 'worker') world.open({ lead: 'prefer' }, ADDRESS, { outlivesPages: true, session: undefined })
}

async function open(options, traits) {
  const page = world.open(options, ADDRESS, traits)
  await world.drain()
  return page
}

function push(count = 1) {
  for (let left = count; left > 0; left--) station.push({ pushed: pushCount++ })
  return world.drain()
}

/** Follows a link, and calls `meanwhile` while the tab has no page. */
async function follow(page, meanwhile = push, options = page.options) {
  page.raise('pagehide')
  page.crash()
  await world.drain()
  await meanwhile()
  const next = world.open(options, ADDRESS, page.traits)
  next.previous = page
  await world.drain()
  return next
}

for (const mode of ['reliable', 'worker'])
  describe(`a tab's next page (${mode})`, () => {
    beforeEach(() => start(mode))

    for (const others of [0, 1])
      it(`gets what was pushed in between, once and in order, beside ${others} other tabs`, async () => {
        let page = await open()
        const other = others && (await open())
        for (let link = 0; link < 3; link++) {
          await push(2)
          page = await follow(page, () => push(2))
        }
        await push()
        expect([pushesOf(page), page.gaps, page.errors]).to.eql([range(13), 0, []])
        if (other && mode === 'reliable') expect(other.gaps).to.equal(0)
        if (other) expect(pushesOf(other)).to.eql(range(13))
      })

    it('gets what the last page had received and not yet raised', async () => {
      const page = await open(undefined, { listenerMs: 10 })
      page.held.add('task')
      await push(5)
      expect(pushesOf(page)).to.eql([0])
      expect(pushesOf(await follow(page))).to.eql(range(6))
    })

    it('raises nothing until the page is parsed, and passes that on if it is left first', async () => {
      const page = await open()
      const loading = world.navigate(page)
      loading.held.add('task')
      await push(2)
      expect([loading.client.online, loading.messages]).to.eql([true, []])
      expect(pushesOf(await follow(loading))).to.eql(range(3))
    })

    it('has a response wait behind the pushes that came before it', async () => {
      const next = world.navigate(await open())
      next.held.add('task')
      await push(2)
      const seenAtResponse = track(next.client.transact('state').then(() => pushesOf(next)))
      await world.drain()
      next.held.clear()
      await world.drain()
      expect(seenAtResponse.outcome).to.eql([0, 1])
    })

    it('starts from now in a new or duplicated tab', async () => {
      const page = await follow(await open())
      await push()
      const tabs = [await open(), await open(undefined, { session: page.session.duplicate() })]
      await push()
      expect(tabs.map((tab) => [pushesOf(tab), tab.gaps])).to.eql([
        [[2], 0],
        [[2], 0],
      ])
    })

    it('starts from now with resume: false, and the page after it goes on from there', async () => {
      const fresh = await follow(await open(), push, { resume: false })
      await push()
      const last = await follow(fresh, push, {})
      expect([pushesOf(last), fresh.gaps, last.gaps]).to.eql([[1, 2], 0, 0])
    })

    it('gets gap, and none of the pushes, after a logout with clear()', async () => {
      const page = await open()
      await page.client.clear()
      const next = await follow(page)
      expect([next.messages, next.gapReasons]).to.eql([[], ['navigation']])
    })

    it('gets gap, and none of the pushes, if it calls clear() as it starts', async () => {
      const page = await open()
      page.raise('pagehide')
      page.crash()
      await push(2)
      const next = world.open(undefined, ADDRESS, page.traits)
      await next.client.clear()
      await world.drain()
      expect([next.messages, next.gapReasons]).to.eql([[], ['navigation']])
    })

    it('gets the response to a request that it made before it learnt that the pushes are gone', async () => {
      const page = await open()
      page.raise('pagehide')
      page.crash()
      await push()
      await world.advance(LOG_MS)
      const next = world.open(undefined, ADDRESS, page.traits)
      const request = track(next.client.transact('ask'))
      next.held.add('bus')
      await world.drain()
      next.held.clear()
      await world.drain()
      expect(request.outcome).to.eql({ echo: 'ask' })
    })

    it('gets nothing of another group', async () => {
      const next = await follow(await open(), push, { group: 'next user' })
      expect([next.messages, next.gaps]).to.eql([[], 0])
    })

    it('gets gap once the pushes are no longer kept', async () => {
      const next = await follow(await open(), async () => {
        await push()
        await world.advance(mode === 'worker' ? LOG_MS : 301_000)
        station.rooms.sweep()
      })
      await push()
      expect([pushesOf(next), next.gapReasons]).to.eql([[1], ['expired']])
    })

    it('gets gap if the station has restarted', async () => {
      const next = await follow(await open(), async () => {
        station.restart()
        await world.advance(1000)
      })
      expect(next.gapReasons).to.eql([mode === 'worker' ? 'navigation' : 'session-lost'])
    })

    it('gets gap after a crash, and where storage is blocked', async () => {
      const crashed = await open()
      crashed.crash()
      const reloaded = await open(undefined, crashed.traits)
      await world.advance(1000)
      const session = Object.assign(new FakeSession(), { isBlocked: true })
      const first = await open(undefined, { session })
      const next = await follow(first)
      expect([reloaded.gapReasons, first.gaps, next.gapReasons]).to.eql([['navigation'], 0, ['navigation']])
    })

    it('goes on from its own place when it comes back from the cache', async () => {
      const page = await open()
      page.raise('pagehide')
      page.hang()
      await push(2)
      page.wake()
      page.raise('pageshow')
      await world.drain()
      expect([pushesOf(page), page.gaps]).to.eql([[0, 1], 0])
    })

    it('is left a bookmark of format 1, with no address in it', async () => {
      const page = await open()
      await push()
      page.raise('pagehide')
      const text = page.session.items.get('station-client:resume:1')
      const [{ position, ...rest }] = JSON.parse(text)
      expect(text).not.to.contain('token')
      expect([rest, Object.keys(position)]).to.eql([
        { group: mode === 'worker' ? '31j2x71d5clbp' : 'h2fszmhqxrnk', page: page.number, state: 'hidden' },
        ['session', 'cursor'],
      ])
    })

    for (const damaged of ['{', '{}', '[null,{"group":7}]'])
      it(`starts from now if its storage holds ${damaged}`, async () => {
        const session = new FakeSession()
        session.items.set('station-client:resume:1', damaged)
        const page = await open(undefined, { session })
        await push()
        expect([pushesOf(page), page.gaps, page.errors]).to.eql([[0], 0, []])
      })
  })

it('a bookmark that was stored in format 1 is resumed', async () => {
  start('reliable')
  const { client } = await open()
  const [, session, cursor] = decode(world.posts.find(({ frames }) => frames).frames[0])
  client.close()
  await push(2)
  const tab = new FakeSession()
  const record = `{"group":"h2fszmhqxrnk","page":1767000000000.5,"state":"hidden","position":{"session":"${session}","cursor":${cursor}}}`
  tab.items.set('station-client:resume:1', `[${record}]`)
  expect(pushesOf(await open(undefined, { session: tab }))).to.eql([0, 1])
})

describe('gap under a worker', () => {
  it('comes after an outage, and not at the first socket that follows a failure', async () => {
    start('worker')
    station.cut()
    const page = await open()
    await world.advance(1000)
    world.onGap = ({ changes }) => changes.push('gap')
    page.changes.length = 0
    station.cut()
    await world.advance(1000)
    expect([page.changes, page.gaps]).to.eql([['offline', 'online', 'gap'], 1])
  })
})

describe('gap on the plain wire', () => {
  beforeEach(() => start('plain'))

  it('is not raised at the first socket, however long that takes', async () => {
    world.station = 'refuse'
    const page = await open()
    world.station = 'open'
    await world.advance(1000)
    expect([page.client.online, page.gaps]).to.eql([true, 0])
  })

  it('is raised in every member at each later socket, once the group is online', async () => {
    const pages = [await open(), await open()]
    const onlineAtGap = []
    world.onGap = ({ client }) => onlineAtGap.push(client.online)
    station.cut()
    await world.advance(1000)
    pages[0].client.resign()
    await world.advance(1000)
    await world.drain()
    expect(pages.map(({ gapReasons }) => gapReasons)).to.eql(pages.map(() => ['reconnected', 'reconnected']))
    expect(onlineAtGap).to.eql([true, true, true, true])
  })

  it('is raised in a next page, unless that has resume: false', async () => {
    const next = await follow(await open())
    const fresh = await follow(next, push, { resume: false })
    expect([next.gapReasons, fresh.gaps]).to.eql([['navigation'], 0])
  })

  it('is raised after a freeze, and after posts were dropped, in that member alone', async () => {
    const [leader, frozen, paused] = [await open(), await open(), await open()]
    await world.advance(2000)
    frozen.raise('freeze')
    await world.drain()
    paused.pause()
    await push()
    frozen.raise('resume')
    paused.wake()
    await push()
    expect([leader, frozen, paused].map(({ gapReasons }) => gapReasons)).to.eql([
      [],
      ['suspended'],
      ['paused'],
    ])
  })

  it('is not raised in a client that a script makes after closing its last', async () => {
    const page = await open()
    page.client.close()
    const second = await open(undefined, { session: page.session, number: page.number })
    expect(second.gaps).to.equal(0)
  })
})
