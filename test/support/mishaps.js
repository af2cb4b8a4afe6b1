// What the simulations of both wires have in common.
import { World } from './world.js'

export const ascending = (list) => [...list].sort((a, b) => a - b)

export function seededWorld(election, seed) {
  const random = () => (seed = (seed * 48_271) % 0x7fffffff) / 0x7fffffff
  return Object.assign(new World(election), { random, choose: () => Math.floor(random() * 100) })
}

/** A tab that is awake. Half of all that happens is aimed at the leader. */
export function tabFor(world, who) {
  const awake = world.present.filter((tab) => !tab.hung)
  return (who % 2 && world.leaders[0]) || awake[(who >> 1) % awake.length] || world.open()
}

/** Each is called on a simulation, with a tab that is awake and a number to choose by. */
export const mishaps = {
  join(_, choice) {
    const lead = ['prefer', 'never'][choice % 7]
    this.world.open({ lead }, undefined, {
      lead,
      visible: choice % 2 === 0,
      throttle: choice % 4 === 1 ? 1000 : 1,
    })
  },
  close(tab) {
    tab.leaving = true
    tab.client.close()
  },
  closeTab(tab) {
    tab.leaving = true
    tab.raise('pagehide')
    tab.crash()
  },
  crash: (tab) => tab.crash(),
  crashAtWrite: (tab) => (tab.doomed = true),
  hang: (tab) => tab.hang(),
  wake(_, choice) {
    const hung = this.world.present.filter((tab) => tab.hung)
    hung[choice % hung.length]?.wake()
  },
  delay: (tab, choice) => tab.held.add(['bus', 'lock', 'socket', 'timer'][choice % 4]),
  deliver: (tab) => tab.held.clear(),
  resign: (tab) => tab.client.resign(),
  outage() {
    this.world.station = this.world.station === 'open' ? 'refuse' : 'open'
  },
  step(_, choice) {
    return this.world.step(choice)
  },
  wait(_, choice) {
    return this.world.advance([0, 10, 100, 300, 700, 1700, 3000][choice % 7])
  },
}
