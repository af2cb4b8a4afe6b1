import { ELECTIONS, range, track, World } from '../../test/support/world.js'
import { cuttableEngine } from '../support/cuttable.js'
import { expect, test } from '../support/fixtures.js'

let engine
test.beforeAll(async () => (engine = await cuttableEngine()))

/** The closing tab's place in the line for the lead, and how many others there are. A navigation drops the socket. */
const casts = {
  'a closing leader': { place: 0, others: 2 },
  'a leader whose socket closes first': { place: 0, others: 2, dropped: true },
  'a closing next-in-line': { place: 1, others: 2 },
  'the only tab': { place: 0, others: 0 },
}

/** Plays a tab's last moments, with traffic from it and from another, and says what went wrong. */
async function closeWithCut(election, { place, others, dropped }, points) {
  const { knife, StationClient: Client } = engine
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
      const { fell } = knife
      sent[who].push(message)
      tab.client.relay(message)
      if (knife.fell !== fell) doubtful = message
    }
  }

  // The leader's lease runs out, so the first writes wait for an echo and the later ones do not.
  await world.advance(1100)
  knife.cutAfter(points)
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
  // The tab reads the first of these, and goes before it has read the second.
  relayTwice(sender, 'other')
  await world.step()
  // The engine has two listeners for this, and the page's own comes after them.
  closing.raise('pagehide')
  closing.raise('pagehide')
  relayTwice(closing, 'own')
  await world.step()
  closing.crash()
  const { fell } = knife
  knife.cutAfter(Infinity)
  relayTwice(sender, 'other')
  await world.advance(3000)

  const wrong = []
  const compare = (where, messages, who) => {
    const got = messages.filter((message) => message.startsWith?.(who))
    const due = sent[who].filter((message) => message !== doubtful || got.includes(message))
    if (got.join() !== due.join()) wrong.push(`${where} got ${got}`)
  }
  compare('the station', world.written, 'own')
  compare('the station', world.written, 'other')
  const wasLost = doubtful && !world.written.includes(doubtful)
  for (const tab of tabs) {
    compare('a tab', tab.messages, 'own')
    if (tab.errors.length && !wasLost) wrong.push(`a tab raised ${tab.lastError.message}`)
  }
  const asked = world.written.filter(Array.isArray).length
  if (asked > 1 || (!asked && request?.outcome === 'pending')) wrong.push(`a request was sent ${asked} times`)
  if (asked && request.outcome === false) wrong.push('a request that was sent resolved false')
  return { fell, wrong }
}

for (const election of ELECTIONS)
  for (const [who, cast] of Object.entries(casts))
    test(`wherever a script of ${who} is cut short, nothing is lost or doubled (${election})`, async () => {
      test.slow()
      const faults = []
      let points = 0
      for (let fell = true; fell; points++) {
        const run = await closeWithCut(election, cast, points)
        fell = run.fell
        if (run.wrong.length) faults.push(`cut at ${points}: ${run.wrong.join('; ')}`)
      }
      expect(points).toBeGreaterThan(100)
      expect(faults).toEqual([])
    })
