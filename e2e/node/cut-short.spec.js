// Cuts a closing tab's script short at each possible point, as Firefox may, and checks what was delivered.
import { ELECTIONS, range, track, World } from '../../test/support/world.js'
import { cuttableEngine } from '../support/cuttable.js'
import { expect, test } from '../support/fixtures.js'

let engine
test.beforeAll(async () => {
  engine = await cuttableEngine()
})

/**
 * `place` is the closing tab's position in the queue for the lead, and `others` is the number of other tabs. With
 * `dropped`, the socket closes before the page does, as it does in a navigation.
 */
const scenarios = {
  'a closing leader': { place: 0, others: 2 },
  'a leader whose socket closes first': { place: 0, others: 2, dropped: true },
  'a closing next-in-line': { place: 1, others: 2 },
  'the only tab': { place: 0, others: 0 },
}

/** Closes a tab while it and another tab are sending. Returns whether the cut was reached, and any problems. */
async function closeWithCut(election, { place, others, dropped }, checkpoints) {
  const { cutter, StationClient: Client } = engine
  const world = new World(election)
  const tabs = []
  for (const index of range(others + 1)) {
    tabs.push(world.open({}, undefined, index === place ? { Client } : {}))
    await world.elect()
  }
  const [closing] = tabs.splice(place, 1)
  const sender = tabs.at(-1)
  const sent = { own: [], other: [] }
  /** The page cannot count on a relay whose call was cut. */
  let doubtful
  const relayTwice = (tab, who) => {
    for (let n = 0; tab && n < 2; n++) {
      const message = `${who} ${sent[who].length}`
      const wasCutBefore = cutter.hasCut
      sent[who].push(message)
      tab.client.relay(message)
      if (cutter.hasCut !== wasCutBefore) doubtful = message
    }
  }

  // The leader's lease runs out, so the first writes wait for an echo and the later ones do not.
  await world.advance(1100)
  cutter.cutAfter(checkpoints)
  relayTwice(closing, 'own')
  relayTwice(sender, 'other')
  await world.settle()
  const request = sender && track(sender.client.transact('request'))
  await world.settle()
  relayTwice(closing, 'own')
  await world.settle()
  if (dropped) {
    world.socket.drop()
    await world.settle()
  }
  // The closing tab reads the first of these relays, and unloads before it has read the second.
  relayTwice(sender, 'other')
  await world.step()
  // The engine listens for `pagehide` twice. The page's own listener, which relays, runs after both.
  closing.raise('pagehide')
  closing.raise('pagehide')
  relayTwice(closing, 'own')
  await world.step()
  closing.crash()
  const { hasCut } = cutter
  cutter.cutAfter(Infinity)
  relayTwice(sender, 'other')
  await world.advance(3000)

  const problems = []
  const compare = (where, messages, who) => {
    const got = messages.filter((message) => message.startsWith?.(who))
    const expected = sent[who].filter((message) => message !== doubtful || got.includes(message))
    if (got.join() !== expected.join()) problems.push(`${where} got ${got}`)
  }
  compare('the station', world.written, 'own')
  compare('the station', world.written, 'other')
  const wasLost = doubtful && !world.written.includes(doubtful)
  for (const tab of tabs) {
    compare('a tab', tab.messages, 'own')
    if (tab.errors.length && !wasLost) problems.push(`a tab raised ${tab.lastError.message}`)
  }
  const timesSent = world.written.filter(Array.isArray).length
  if (timesSent > 1 || (!timesSent && request?.outcome === 'pending'))
    problems.push(`a request was sent ${timesSent} times`)
  if (timesSent && request.outcome === false) problems.push('a request that was sent resolved false')
  return { hasCut, problems }
}

for (const election of ELECTIONS)
  for (const [who, scenario] of Object.entries(scenarios))
    test(`wherever a script of ${who} is cut short, nothing is lost or duplicated (${election})`, async () => {
      test.slow()
      const faults = []
      let checkpoints = 0
      for (let hasCut = true; hasCut; checkpoints++) {
        const run = await closeWithCut(election, scenario, checkpoints)
        hasCut = run.hasCut
        if (run.problems.length) faults.push(`cut at ${checkpoints}: ${run.problems.join('; ')}`)
      }
      expect(checkpoints).toBeGreaterThan(100)
      expect(faults).toEqual([])
    })
