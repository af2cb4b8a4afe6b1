// The chaos run: sends traffic both ways through real tabs, while it breaks their leader and their connection. Both
// the chaos test and the benchmark use it.
import { setTimeout as sleep } from 'node:timers/promises'
import { createStation } from '../../dist/server.js'
import { crash, pause } from './faults.js'
import { startHop } from './hop.js'

const FAULTS = ['close', 'crash', 'hang', 'cut', 'silence', 'navigate', 'slow-listener', 'slow-link']
const TABS = 3
/** One in this many of a tab's messages is a request. */
const REQUEST_EVERY = 10
/** The slow link's speed, and a size that takes it four heartbeats. */
const SLOW_BYTES_PER_SECOND = 50_000
const LARGE_BYTES = 100_000
/** For so many messages, a slow listener takes 10 ms each. That is longer in all than a leader may be silent. */
const SLOW_MESSAGES = 300
const TIMEOUT_MS = 30_000
/** The Lehmer generator MINSTD. */
const RANDOM_MULTIPLIER = 48_271
const RANDOM_MODULUS = 0x7fffffff

// The page numbers its messages from 0, and sends them a few at a time until it has used up its quota.
// `retry-max-ms` is low because no socket lasts long enough to reset the backoff, which would otherwise grow to 30 s.
const page = (url) => `<!doctype html><script src="/dist/station-client.iife.js"></script>
  <station-client url="${url}" reliable heartbeat="500" retry-max-ms="500"></station-client>
  <script>
    const el = document.querySelector('station-client')
    const seen = { pushes: [], answered: [], unsent: [], interrupted: [], broken: [], gaps: 0, errors: [] }
    let sent = 0, quota = 0, openRequests = 0
    el.addEventListener('message', ({ detail, from }) => {
      if (from === 'station' && typeof detail === 'number') seen.pushes.push(detail)
      if (window.slowMessages-- > 0) for (const end = performance.now() + 10; performance.now() < end; );
    })
    // What this page has raised is read by the next, which goes on with the same list.
    addEventListener('pagehide', () => sessionStorage.setItem('raised', JSON.stringify([seen.pushes, seen.gaps])))
    ;[seen.pushes, seen.gaps] = JSON.parse(sessionStorage.getItem('raised') ?? '[[], 0]')
    el.addEventListener('gap', () => seen.gaps++)
    el.addEventListener('error', (event) => {
      event.preventDefault()
      if (event.detail.reason !== 'paused') seen.errors.push(event.detail.message)
    })
    function request(message) {
      const { n } = message
      openRequests++
      el.transact(message)
        .then((answer) => {
          if (answer === false) seen.unsent.push(n)
          else if (answer.n === n) seen.answered.push(n)
          else seen.broken.push(n)
        })
        // While the debugger had paused this tab, it missed what became of the requests that it had not seen sent.
        .catch(({ reason }) => seen[reason === 'paused' ? 'interrupted' : 'broken'].push(n))
        .finally(() => openRequests--)
    }
    setInterval(() => {
      for (const end = Math.min(quota, sent + 5); sent < end; sent++) {
        const message = { from: el.client.id, n: sent }
        if (sent % ${REQUEST_EVERY} === 0) request(message)
        else el.relay(message)
      }
    }, 10)
    window.raiseQuota = (count) => {
      quota += count
    }
    window.state = () => ({ leads: el.leader, online: el.online, idle: sent === quota && !openRequests && !el.pending,
      lastPush: seen.pushes.at(-1) })
    window.stopAndReport = () => {
      quota = sent
      return { ...seen, id: el.client.id, sent }
    }
  </script>`

/** Polls `check` until it returns something truthy, and returns that. */
async function waitFor(description, check) {
  const deadline = performance.now() + TIMEOUT_MS
  while (true) {
    const result = await check()
    if (result) return result
    if (performance.now() > deadline) throw new Error(`Gave up waiting until ${description}.`)
    await sleep(10)
  }
}

/** Counts how `seen` differs from `expected`. Each expected number should have been seen once, and in rising order. */
function compare(seen, expected) {
  const distinct = new Set(seen)
  return {
    lost: expected.filter((n) => !distinct.has(n)).length,
    doubled: seen.length - distinct.size,
    misordered: [...distinct].filter((n, index, all) => n < all[index - 1]).length,
  }
}

const range = (first, end) => Array.from({ length: end - first }, (_, index) => first + index)

/** Sends at least `messages`, half of them each way, through `faults` faults in an order that `seed` sets. */
export async function runChaos({ context, site, messages, faults, seed }) {
  function randomBelow(limit) {
    seed = (seed * RANDOM_MULTIPLIER) % RANDOM_MODULUS
    return seed % limit
  }
  /** The numbers of the messages that have reached the station, by sender. */
  const arrivals = new Map()
  function recordArrival({ from, n }) {
    if (!arrivals.has(from)) arrivals.set(from, [])
    arrivals.get(from).push(n)
  }
  let connections = 0
  let needlessSockets = 0
  const station = createStation({
    authorize: () => Boolean(++connections),
    origins: ['*'],
    log: () => {},
    onMessage: recordArrival,
    handler(message) {
      recordArrival(message)
      // The answer is slow enough that each fault finds some requests in flight.
      return sleep(50, message)
    },
  })
  const hop = await startHop(await station.listen({ port: 0 }))
  const address = site.add(page(hop.url))
  const tabs = new Set()
  const reports = []
  const faultCounts = Object.fromEntries(FAULTS.map((fault) => [fault, 0]))
  let pushed = 0
  let pushQuota = 0
  const pusher = setInterval(() => {
    const end = Math.min(pushQuota, pushed + 10)
    while (pushed < end) station.publish('/room', pushed++)
  }, 10)

  const states = (among = tabs) => Promise.all([...among].map((tab) => tab.evaluate(() => window.state())))
  const leaderAmong = (among) =>
    waitFor('a tab leads', async () => {
      const index = (await states(among)).findIndex(({ leads, online }) => leads && online)
      return [...among][index]
    })

  async function openTab() {
    const tab = await context.newPage()
    await tab.goto(address)
    await waitFor('a new tab is online', async () => (await states([tab]))[0].online)
    // The tab must receive every push from this one on.
    tab.firstPush = pushed
    tabs.add(tab)
  }

  /** Stops a tab from sending, and takes its report. The group must still deliver all that the tab has sent. */
  async function retire(tab) {
    tabs.delete(tab)
    reports.push({ ...(await tab.evaluate(() => window.stopAndReport())), firstPush: tab.firstPush })
  }

  /** Lets the station send `count` more messages, and the tabs as many between them. */
  async function raiseQuotas(count) {
    pushQuota += count
    for (const tab of tabs) await tab.evaluate((share) => window.raiseQuota(share), Math.ceil(count / TABS))
  }

  /** The tab's next page is a new sender, and must get the pushes that this one has not raised. */
  async function navigate(tab) {
    const report = await tab.evaluate(() => window.stopAndReport())
    reports.push({ ...report, pushes: [], gaps: 0, firstPush: pushed })
    await tab.goto(`${address}?${reports.length}`)
    await waitFor('the next page is online', async () => (await states([tab]))[0].online)
  }

  /** Sends a large message each way, and waits for both. */
  async function crossSlowLink(tab) {
    const n = arrivals.get('large')?.length ?? 0
    hop.bytesPerSecond = SLOW_BYTES_PER_SECOND
    station.publish('/room', 'x'.repeat(LARGE_BYTES))
    await tab.evaluate(
      ([n, bytes]) =>
        document.querySelector('station-client').relay({ from: 'large', n, padding: 'x'.repeat(bytes) }),
      [n, LARGE_BYTES],
    )
    await waitFor('the large relay has arrived', () => arrivals.get('large')?.length > n)
    hop.bytesPerSecond = Infinity
  }

  /** Slowness is no reason for a new socket, so any that `action` brings about is counted. */
  async function keepingTheSocket(action) {
    const before = connections
    await action()
    needlessSockets += connections - before
  }

  async function injectFault(fault) {
    const leader = await leaderAmong(tabs)
    // The fault happens while these messages are being sent.
    await raiseQuotas(Math.ceil(messages / faults / 2))
    await sleep(randomBelow(60))
    faultCounts[fault]++
    if (fault === 'cut' || fault === 'silence') {
      const before = arrivals.get('probe')?.length ?? 0
      hop[fault]()
      await leader.evaluate(
        (n) => document.querySelector('station-client').relay({ from: 'probe', n }),
        before,
      )
      return waitFor('the connection is back', () => arrivals.get('probe')?.length > before)
    }
    if (fault === 'navigate') return navigate([...tabs][randomBelow(TABS)])
    if (fault === 'slow-listener') {
      await leader.evaluate((count) => {
        window.slowMessages = count
      }, SLOW_MESSAGES)
      pushQuota += SLOW_MESSAGES
      return keepingTheSocket(() =>
        waitFor('the listener has caught up', () => leader.evaluate(() => window.slowMessages <= 0)),
      )
    }
    if (fault === 'slow-link') return keepingTheSocket(() => crossSlowLink(leader))
    if (fault === 'hang') {
      const wake = await pause(leader)
      await leaderAmong([...tabs].filter((tab) => tab !== leader))
      return wake()
    }
    await retire(leader)
    if (fault === 'crash') await crash(leader)
    await leader.close()
    await openTab()
  }

  const allDelivered = () =>
    waitFor('all is delivered', async () =>
      (await states()).every(
        ({ idle, lastPush = -1 }, index) =>
          idle && (lastPush === pushQuota - 1 || [...tabs][index].firstPush === pushQuota),
      ),
    )
  const sentSoFar = () => pushed + [...arrivals.values()].flat().length

  try {
    while (tabs.size < TABS) await openTab()
    // Faults are drawn without replacement, so that each round has every fault once.
    let remaining = []
    for (let count = 0; count < faults; count++) {
      if (remaining.length === 0) remaining = [...FAULTS]
      const [fault] = remaining.splice(randomBelow(remaining.length), 1)
      await injectFault(fault)
    }
    // Retired tabs did not use all of their quota, so the others make up the difference.
    do {
      await raiseQuotas(Math.max(TABS, Math.ceil((messages - sentSoFar()) / 2)))
      await allDelivered()
    } while (sentSoFar() < messages)
    const survivors = tabs.size
    for (const tab of tabs) await retire(tab)
    return { faults: faultCounts, needlessSockets, ...sumUp(reports, survivors, arrivals, pushed) }
  } finally {
    clearInterval(pusher)
    hop.close()
    await station.close()
  }
}

/**
 * Checks the tabs' reports against what the station saw. The last `survivors` reports are of tabs that stayed to
 * the end.
 */
function sumUp(reports, survivors, arrivals, pushes) {
  const total = {
    relays: 0,
    requests: 0,
    pushes,
    lost: 0,
    doubled: 0,
    misordered: 0,
    answered: 0,
    unsent: 0,
    interrupted: 0,
    broken: 0,
    gaps: 0,
    errors: new Set(),
  }
  function add(counts) {
    for (const [name, count] of Object.entries(counts)) total[name] += count
  }

  for (const [index, report] of reports.entries()) {
    const { id, sent, answered, unsent, interrupted, broken, gaps, firstPush } = report
    const arrived = arrivals.get(id) ?? []
    const relays = range(0, sent).filter((n) => n % REQUEST_EVERY !== 0)
    // Only answered requests must have arrived. One that was still open when its tab ended may or may not have run.
    add(compare(arrived, [...relays, ...answered]))
    // A survivor must have received every push. Any other tab must have received those up to its last.
    const isSurvivor = index >= reports.length - survivors
    const end = isSurvivor ? pushes : (report.pushes.at(-1) ?? 0) + 1
    if (report.pushes.length || end === pushes) add(compare(report.pushes, range(firstPush, end)))
    const unsentButArrived = unsent.filter((n) => arrived.includes(n)).length
    add({ relays: relays.length, requests: sent - relays.length, interrupted: interrupted.length, gaps })
    add({ answered: answered.length, unsent: unsent.length, broken: broken.length + unsentButArrived })
    for (const error of report.errors) total.errors.add(error)
  }
  return { ...total, errors: [...total.errors] }
}
