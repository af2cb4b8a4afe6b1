import { expect } from '@open-wc/testing'
import { ELECTIONS, track, World } from './support/world.js'

for (const election of ELECTIONS)
  for (const shiftMs of [-10_000, -600_000, 600_000])
    describe(`after the time of day is set by ${shiftMs} ms (${election})`, () => {
      let world, leader, follower
      beforeEach(async () => {
        world = new World(election)
        world.onWrite = (value, socket) => {
          if (Array.isArray(value)) socket.push(['station-client-response', value[1], 'answer'])
        }
        ;[leader, follower] = await world.openSettled(2)
        await world.advance(5000)
        for (const { client } of [leader, follower]) client.relay('before')
        await world.advance(10)
        world.clockOffset = shiftMs
      })

      it('a new tab gets its answer, and no error or gap, then or when a quiet member next posts', async () => {
        const tab = world.open()
        const request = track(tab.client.transact('ask'))
        await world.advance(15_000)
        follower.client.relay('after')
        await world.drain()
        expect([request.outcome, tab.errors, tab.gaps, world.sockets.length]).to.eql(['answer', [], 0, 1])
      })

      it('posts that a debugger has dropped are still noticed', async () => {
        const tab = world.open()
        await world.advance(2000)
        tab.pause()
        follower.client.relay('missed')
        await world.advance(10)
        tab.wake()
        follower.client.relay('heard')
        await world.drain()
        expect(tab.lastError.reason).to.equal('paused')
      })

      it('a newcomer that takes over is heard by a hidden member that may not lead', async () => {
        follower.client.configure({ lead: 'never' })
        await world.advance(10)
        leader.client.close()
        await world.advance(10)
        world.open()
        await world.advance(10_000)
        world.socket.push('push')
        await world.drain()
        expect(follower.messages.at(-1)).to.equal('push')
      })
    })

it('a request that a crashed leader may have written is not sent again after the clock is set back', async () => {
  const world = new World()
  const [leader, follower] = await world.openSettled(2)
  leader.hang()
  const request = track(follower.client.transact('once'))
  await world.advance(10)
  world.clockOffset = -10_000
  leader.crash()
  await world.advance(1000)
  expect([request.outcome, world.written]).to.eql(['interrupted', []])
})
