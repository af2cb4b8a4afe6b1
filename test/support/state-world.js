import { runtime } from '../../src/util/runtime.ts'
import { World } from './world.js'

/**
 * Gives each test of a suite a fresh world, whose clock the features use, and whose station passes each message on
 * to its other sockets. `renew` is for a test that needs many.
 */
export function useWorld(given) {
  let world, undo
  const end = () => {
    for (const { client } of world?.tabs ?? []) client.close()
    undo?.()
    localStorage.clear()
  }
  const renew = (election) => {
    end()
    world = new World(election)
    undo = world.lendClock(runtime)
    world.onWrite = (value, from) => world.sockets.forEach((to) => to !== from && to.live && to.push(value))
    given(world)
  }
  beforeEach(() => renew())
  afterEach(end)
  return renew
}
