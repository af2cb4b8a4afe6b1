import { expect } from '@open-wc/testing'
import { FakeStation } from './support/fake-station.js'
import { microtasks, range, World } from './support/world.js'

const next = (client) => new Promise((resolve) => client.addEventListener('message', resolve, { once: true }))

/** Gives the list of what a loop hears that awaits one message, calls `then`, and listens for the next. */
function awaitEach(client, then) {
  const messages = []
  void (async () => {
    for (;;) {
      const { detail } = await next(client)
      messages.push(detail)
      then?.(detail)
    }
  })()
  return messages
}

for (const reliable of [false, true])
  describe(`a burst of pushes that the leader has gathered (${reliable ? 'reliable' : 'plain'})`, () => {
    let world, tabs, station, held, release, holding

    async function settle() {
      await world.settle()
      for (let round = 0; round < 50; round++) await microtasks()
      await world.settle()
    }

    /** Has the leader hold these, until `release`. */
    async function push(messages) {
      holding = true
      for (const message of messages) (station ?? world.socket).push(message)
      await settle()
      holding = false
    }

    beforeEach(async () => {
      world = new World()
      world.options = { reliable }
      station = reliable ? new FakeStation(world) : undefined
      held = []
      world.inboundBatcher = (signal, take) => ({
        add: (frame) => (holding ? held.push(frame) : take([frame])),
        flush: (release = () => held.length && take(held.splice(0))),
        end: (then) => (release(), then()),
      })
      tabs = await world.openSettled(3)
    })

    it('takes one post, and reaches code that awaits each message in turn', async () => {
      const heard = tabs.map(({ client }) => awaitEach(client))
      await push(range(5))
      world.posts.length = 0
      release()
      await settle()
      expect([heard, world.posts.length]).to.eql([tabs.map(() => range(5)), 1])
    })

    for (const method of ['relay', 'clear', 'resign'])
      for (const [role, index] of Object.entries({ leader: 0, follower: 1 })) {
        it(`stays in order for a ${role} whose listener calls ${method}()`, async () => {
          const { client } = tabs[index]
          const late = []
          client.addEventListener('message', ({ detail }) => detail === 1 && client[method]('got it'))
          client.addEventListener('message', ({ detail }) => late.push(detail))
          await push(range(5))
          release()
          await settle()
          expect(late).to.eql(range(5))
        })

        it(`reaches a ${role} that calls ${method}() between two awaits`, async () => {
          const { client } = tabs[index]
          const heard = awaitEach(client, (message) => message === 1 && client[method]('got it'))
          await push(range(5))
          release()
          await settle()
          expect(heard).to.eql(range(5))
        })
      }

    it('goes frame by frame once a tab that cannot pace has been in the group, under later leaders too', async () => {
      const sizes = async () => {
        world.posts.length = 0
        await push(range(3))
        release()
        await settle()
        return world.posts.filter(({ frames }) => frames).map(({ frames }) => frames.length)
      }
      expect(await sizes()).to.eql([3])
      world.inject({ from: 'older', term: 0, leads: false, abstains: false, hello: true })
      await settle()
      expect(await sizes()).to.eql([1, 1, 1])

      const newcomer = world.open({ lead: 'prefer' })
      await world.advance(1000)
      expect(world.leaders).to.eql([newcomer])
      expect(await sizes()).to.eql([1, 1, 1])
    })

    it('reaches the awaits of a leader that resigns while it holds it', async () => {
      const heard = awaitEach(tabs[0].client)
      await push(range(5))
      tabs[0].client.resign()
      await settle()
      expect(heard).to.eql(range(5))
    })

    if (!reliable)
      it('does not make close() reject a flush() whose relays it writes', async () => {
        const [{ client }, ...others] = tabs
        for (const other of others) other.client.close()
        await push(range(5))
        for (const n of range(200)) client.relay(n)
        const flushed = client.flush()
        expect(client.pending).to.be.above(0)
        client.close()
        await flushed
        expect(world.written).to.eql(range(200))
      })

    it('comes ahead of the end of its socket', async () => {
      const orders = tabs.map(() => [])
      for (const [index, { client }] of tabs.entries())
        for (const type of ['message', 'statuschange'])
          client.addEventListener(type, ({ detail }) => orders[index].push(detail))
      await push(range(5))
      if (station) station.cut()
      else world.socket.drop()
      await settle()
      expect(orders).to.eql(tabs.map(() => [...range(5), 'offline']))
    })

    const endings = {
      closes: ({ client }) => client.close(),
      resigns: ({ client }) => client.resign(),
      goes: (tab) => (tab.raise('pagehide'), tab.crash()),
    }
    for (const [name, end] of Object.entries(endings))
      it(`reaches the others if the leader ${name} while it holds it`, async () => {
        await push(range(5))
        end(tabs[0])
        await settle()
        expect([tabs[1].messages, tabs[2].messages]).to.eql([range(5), range(5)])
      })
  })
