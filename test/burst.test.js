import { expect } from '@open-wc/testing'
import { FakeStation } from './support/fake-station.js'
import { microtasks, range, World } from './support/world.js'

const nextMessage = (client) =>
  new Promise((resolve) => client.addEventListener('message', resolve, { once: true }))

/** Starts a loop that awaits one message, calls `callback`, and only then listens again. Returns what it receives. */
function awaitEach(client, callback) {
  const messages = []
  void (async () => {
    for (;;) {
      const { detail } = await nextMessage(client)
      messages.push(detail)
      callback?.(detail)
    }
  })()
  return messages
}

for (const reliable of [false, true])
  describe(`a burst of pushes that the leader has batched (${reliable ? 'reliable' : 'plain'})`, () => {
    let world, tabs, station, held, release, isHolding

    async function settle() {
      await world.settle()
      for (let round = 0; round < 50; round++) await microtasks()
      await world.settle()
    }

    /** Pushes messages from the station. The leader's inbound batcher holds them until `release()`. */
    async function push(messages) {
      isHolding = true
      for (const message of messages) (station ?? world.socket).push(message)
      await settle()
      isHolding = false
    }

    beforeEach(async () => {
      world = new World()
      world.options = { reliable }
      station = reliable ? new FakeStation(world) : undefined
      held = []
      world.inboundBatcher = (signal, onFrames) => {
        release = () => {
          if (held.length) onFrames(held.splice(0))
        }
        return {
          add(frame) {
            if (isHolding) held.push(frame)
            else onFrames([frame])
          },
          flush: release,
          end(callback) {
            release()
            callback()
          },
        }
      }
      tabs = await world.openSettled(3)
    })

    it('takes one post, and reaches code that awaits each message in turn', async () => {
      const received = tabs.map(({ client }) => awaitEach(client))
      await push(range(5))
      world.posts.length = 0
      release()
      await settle()
      expect([received, world.posts.length]).to.eql([tabs.map(() => range(5)), 1])
    })

    for (const method of ['relay', 'clear', 'resign'])
      for (const [role, index] of Object.entries({ leader: 0, follower: 1 })) {
        it(`stays in order for a ${role} whose listener calls ${method}()`, async () => {
          const { client } = tabs[index]
          const seenByLaterListener = []
          client.addEventListener('message', ({ detail }) => {
            if (detail === 1) client[method]('got it')
          })
          client.addEventListener('message', ({ detail }) => seenByLaterListener.push(detail))
          await push(range(5))
          release()
          await settle()
          expect(seenByLaterListener).to.eql(range(5))
        })

        it(`reaches a ${role} that calls ${method}() between two awaits`, async () => {
          const { client } = tabs[index]
          const received = awaitEach(client, (message) => {
            if (message === 1) client[method]('got it')
          })
          await push(range(5))
          release()
          await settle()
          expect(received).to.eql(range(5))
        })
      }

    it('is posted frame by frame once a tab of an older release has joined, under later leaders too', async () => {
      const batchSizes = async () => {
        world.posts.length = 0
        await push(range(3))
        release()
        await settle()
        return world.posts.filter(({ frames }) => frames).map(({ frames }) => frames.length)
      }
      expect(await batchSizes()).to.eql([3])
      world.inject({ from: 'older', term: 0, leads: false, abstains: false, hello: true })
      await settle()
      expect(await batchSizes()).to.eql([1, 1, 1])

      const newcomer = world.open({ lead: 'prefer' })
      await world.advance(1000)
      expect(world.leaders).to.eql([newcomer])
      expect(await batchSizes()).to.eql([1, 1, 1])
    })

    it('reaches code that awaits each message in a leader that resigns while it holds the batch', async () => {
      const received = awaitEach(tabs[0].client)
      await push(range(5))
      tabs[0].client.resign()
      await settle()
      expect(received).to.eql(range(5))
    })

    if (!reliable)
      it('does not cause flush() to reject when close() writes the pending relays', async () => {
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

    it('is delivered before the loss of its socket is reported', async () => {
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
      unloads(tab) {
        tab.raise('pagehide')
        tab.crash()
      },
    }
    for (const [name, end] of Object.entries(endings))
      it(`reaches the others if the leader ${name} while it holds the batch`, async () => {
        await push(range(5))
        end(tabs[0])
        await settle()
        expect([tabs[1].messages, tabs[2].messages]).to.eql([range(5), range(5)])
      })
  })
