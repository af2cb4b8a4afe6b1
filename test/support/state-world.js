import { runtime } from '../../src/util/runtime.ts'
import { World } from './world.js'

/**
 * Gives each test of a suite a fresh world, and passes it to `onWorld`. The features run on that world's clock, and its
 * station forwards each message to its other sockets. Returns `renew`, for a test that needs more than one world.
 */
export function useWorld(onWorld) {
  let world, restoreClock
  const tearDown = () => {
    for (const { client } of world?.tabs ?? []) client.close()
    restoreClock?.()
    localStorage.clear()
  }
  const renew = (election) => {
    tearDown()
    world = new World(election)
    restoreClock = world.lendClock(runtime)
    world.onWrite = (value, from) => {
      world.sockets.forEach((to) => {
        if (to !== from && to.live) to.push(value)
      })
    }
    onWorld(world)
  }
  beforeEach(() => renew())
  afterEach(tearDown)
  return renew
}
