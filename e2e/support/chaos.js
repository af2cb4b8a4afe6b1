// Traffic both ways through real tabs, while their leaders and their link are ruined. The test and the bench run it.
import { setTimeout as sleep } from 'node:timers/promises'
import { createStation } from '../../dist/server.js'
import { crash, pause } from './faults.js'
import { startHop } from './hop.js'

const FAULTS = ['close', 'crash', 'hang', 'cut', 'silence']
const TABS = 3
/** One in this many of a tab's messages is a request. */
const REQUEST_EVERY = 10
const PATIENCE_MS = 30_000

// No socket lasts long enough to reset the backoff, which would otherwise grow to 30 s.
const page = (url) => `<!doctype html><script src="/dist/station-client.iife.js"></script>
  <station-client url="${url}" reliable heartbeat="500" retry-max-ms="500"></station-client>
  <script>
    const el = document.querySelector('station-client')
    const seen = { pushes: [], answered: [], unsent: [], interrupted: [], broken: [], gaps: 0, errors: [] }
    let made = 0, quota = 0, open = 0, waking = false
    el.addEventListener('message', ({ detail, from }) => from === 'station' && seen.pushes.push(detail))
    el.addEventListener('gap', () => seen.gaps++)
    el.addEventListener('error', (event) => {
      event.preventDefault()
      if (!event.detail.message.includes('paused')) return seen.errors.push(event.detail.message)
      // The debugger kept this tab from hearing what became of the requests that it had not seen sent.
      waking = true
      setTimeout(() => (waking = false))
    })
    setInterval(() => {
      for (const end = Math.min(quota, made + 5); made < end; made++) {
        const n = made, message = { from: el.client.id, n }
        if (n % ${REQUEST_EVERY}) el.relay(message)
        else {
          open++
          el.transact(message)
            .then((answer) => seen[answer === false ? 'unsent' : answer.n === n ? 'answered' : 'broken'].push(n))
            .catch(() => seen[waking ? 'interrupted' : 'broken'].push(n))
            .finally(() => open--)
        }
      }
    }, 10)
    window.allow = (more) => void (quota += more)
    window.state = () => ({ leads: el.leader, online: el.online, idle: made === quota && !open && !el.pending,
      last: seen.pushes.at(-1) })
    window.record = () => ((quota = made), { ...seen, id: el.client.id, made })
  </script>`

async function waitFor(what, isSo) {
  for (const end = performance.now() + PATIENCE_MS; ; await sleep(10)) {
    const result = await isSo()
    if (result) return result
    if (performance.now() > end) throw new Error(`Gave up waiting until ${what}.`)
  }
}

/** How `seen` differs from `expected`, each of which should be in it once and in rising order. */
function compare(seen, expected) {
  const distinct = new Set(seen)
  return {
    lost: expected.filter((n) => !distinct.has(n)).length,
    doubled: seen.length - distinct.size,
    misordered: [...distinct].filter((n, index, all) => n < all[index - 1]).length,
  }
}

const span = (first, end) => Array.from({ length: end - first }, (_, index) => first + index)

/** Sends at least `messages`, half of them each way, through `faults` faults in an order that `seed` sets. */
export async function runChaos({ context, site, messages, faults, seed }) {
  const random = (count) => (seed = (seed * 48_271) % 0x7fffffff) % count
  const effects = new Map()
  const note = (message) =>
    effects
      .set(message.from, effects.get(message.from) ?? [])
      .get(message.from)
      .push(message.n)
  const station = createStation({
    origins: ['*'],
    log: () => {},
    onMessage: (message) => void note(message),
    // Slow enough that each fault finds some requests in flight.
    handler: (message) => (note(message), sleep(50, message)),
  })
  const hop = await startHop(await station.listen({ port: 0 }))
  const address = site.add(page(hop.url))
  const tabs = new Set()
  const records = []
  const done = Object.fromEntries(FAULTS.map((fault) => [fault, 0]))
  let pushed = 0
  let pushQuota = 0
  const pusher = setInterval(() => {
    for (const end = Math.min(pushQuota, pushed + 10); pushed < end;) station.publish('/room', pushed++)
  }, 10)

  const states = (among = tabs) => Promise.all([...among].map((tab) => tab.evaluate(() => window.state())))
  const leaderAmong = (among) =>
    waitFor(
      'a tab leads',
      async () => [...among][(await states(among)).findIndex((it) => it.leads && it.online)],
    )

  async function open() {
    const tab = await context.newPage()
    await tab.goto(address)
    await waitFor('a new tab is online', async () => (await states([tab]))[0].online)
    // It is owed every push from here on.
    tabs.add(Object.assign(tab, { owedFrom: pushed }))
  }

  /** A tab makes nothing more once it has given its record, and its messages are the group's to deliver. */
  async function retire(tab) {
    tabs.delete(tab)
    records.push({ ...(await tab.evaluate(() => window.record())), owedFrom: tab.owedFrom })
  }

  async function allow(share) {
    pushQuota += share
    for (const tab of tabs) await tab.evaluate((more) => window.allow(more), Math.ceil(share / TABS))
  }

  async function ruin(fault) {
    const leader = await leaderAmong(tabs)
    // The fault falls in the middle of this share.
    await allow(Math.ceil(messages / faults / 2))
    await sleep(random(60))
    done[fault]++
    if (fault === 'cut' || fault === 'silence') {
      const before = effects.get('probe')?.length ?? 0
      hop[fault]()
      await leader.evaluate(
        (n) => document.querySelector('station-client').relay({ from: 'probe', n }),
        before,
      )
      return waitFor('the link is back', () => effects.get('probe')?.length > before)
    }
    if (fault === 'hang') {
      const wake = await pause(leader)
      await leaderAmong([...tabs].filter((tab) => tab !== leader))
      return wake()
    }
    await retire(leader)
    if (fault === 'crash') await crash(leader)
    await leader.close()
    await open()
  }

  const settle = () =>
    waitFor('all is delivered', async () =>
      (await states()).every(
        ({ idle, last = -1 }, index) =>
          idle && (last === pushQuota - 1 || [...tabs][index].owedFrom === pushQuota),
      ),
    )
  const madeSoFar = () => pushed + [...effects.values()].flat().length

  try {
    while (tabs.size < TABS) await open()
    // Each run of five has every fault once.
    for (let left = []; faults > Object.values(done).reduce((sum, count) => sum + count);) {
      if (!left.length) left = [...FAULTS]
      await ruin(left.splice(random(left.length), 1)[0])
    }
    // Retired tabs left some of their share unmade.
    do await allow(Math.max(TABS, Math.ceil((messages - madeSoFar()) / 2))).then(settle)
    while (madeSoFar() < messages)
    const survivors = tabs.size
    for (const tab of tabs) await retire(tab)
    return { faults: done, ...sumUp(records, survivors, effects, pushed) }
  } finally {
    clearInterval(pusher)
    hop.close()
    await station.close()
  }
}

function sumUp(records, survivors, effects, pushes) {
  const total = { relays: 0, requests: 0, pushes, lost: 0, doubled: 0, misordered: 0 }
  Object.assign(total, { answered: 0, unsent: 0, interrupted: 0, broken: 0, gaps: 0, errors: new Set() })
  const add = (counts) => Object.entries(counts).forEach(([name, count]) => (total[name] += count))

  for (const [index, record] of records.entries()) {
    const { id, made, answered, unsent, interrupted, broken, gaps, owedFrom } = record
    const taken = effects.get(id) ?? []
    const relays = span(0, made).filter((n) => n % REQUEST_EVERY)
    // A request that was open when its own tab went may or may not have run.
    add(compare(taken, [...relays, ...answered]))
    const end = index < records.length - survivors ? (record.pushes.at(-1) ?? 0) + 1 : pushes
    if (record.pushes.length || end === pushes) add(compare(record.pushes, span(owedFrom, end)))
    const lies = unsent.filter((n) => taken.includes(n)).length
    add({ relays: relays.length, requests: made - relays.length, interrupted: interrupted.length, gaps })
    add({ answered: answered.length, unsent: unsent.length, broken: broken.length + lies })
    for (const error of record.errors) total.errors.add(error)
  }
  return { ...total, errors: [...total.errors] }
}
