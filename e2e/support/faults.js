import { readdirSync, readFileSync } from 'node:fs'
import { test } from '@playwright/test'
import { pageSessionOf } from './page-session.js'

const isChromium = (tab) => tab.context?.().browser().browserType().name() === 'chromium'

function readProc(pid, file) {
  try {
    return readFileSync(`/proc/${pid}/${file}`, 'utf8')
  } catch {
    return ''
  }
}

const parentOf = (pid) => Number(/^PPid:\s+(\d+)/m.exec(readProc(pid, 'status'))?.[1])
const isOurs = (pid) => pid === process.pid || (pid > 1 && isOurs(parentOf(pid)))
const nanosecondsRun = (pid) => Number(readProc(pid, 'schedstat').split(' ')[0])

/** Of the page processes in the browser that this test started, the one that works hardest while `tab` spins. */
async function processOf(tab) {
  test.skip(process.platform !== 'linux', "Outside Chromium, finding a tab's process needs Linux.")
  const pids = readdirSync('/proc')
    .map(Number)
    .filter((pid) => /^(Isolated Web|WebKitWebProces)/.test(readProc(pid, 'comm')) && isOurs(pid))
  const before = pids.map(nanosecondsRun)
  // On a busy machine, another tab that is still loading may work as hard for a while.
  for (;;) {
    await tab.evaluate(() => {
      for (const end = performance.now() + 200; performance.now() < end;);
    })
    const used = pids.map((pid, index) => nanosecondsRun(pid) - before[index])
    const [most, next = 0] = used.toSorted((a, b) => b - a)
    if (most > 2 * next) return pids[used.indexOf(most)]
  }
}

/** Kills a tab's process, so that none of its code runs again. */
export async function crash(tab) {
  if (!isChromium(tab)) {
    process.kill(await processOf(tab), 'SIGKILL')
    return
  }
  const session = await tab.context().newCDPSession(tab)
  const crashed = tab.waitForEvent('crash')
  // The command never answers, since its target is gone.
  session.send('Page.crash').catch(() => {})
  await crashed
}

const stopped = new Set()

/** Stops a tab with no event: as a debugger does in Chromium, elsewhere as a phone does. Returns what wakes it. */
export async function pause(tab) {
  if (!isChromium(tab)) {
    const pid = await processOf(tab)
    const wake = () => stopped.delete(wake) && process.kill(pid, 'SIGCONT')
    stopped.add(wake)
    process.kill(pid, 'SIGSTOP')
    return wake
  }
  const session = await tab.context().newCDPSession(tab)
  await session.send('Debugger.enable')
  const paused = new Promise((resolve) => session.once('Debugger.paused', resolve))
  const finished = session.send('Runtime.evaluate', { expression: 'debugger' }).catch(() => {})
  await paused
  return () => session.send('Debugger.resume').then(() => finished)
}

/** A stopped process cannot close its tab. */
export const wakeAll = () => stopped.forEach((wake) => wake())

/** Has Chromium hide a tab and freeze it, with the real events. Returns what resumes it, still hidden. */
export async function freeze(tab) {
  const session = pageSessionOf(tab)
  await session.send('Emulation.setFocusEmulationEnabled', { enabled: false })
  await session.send('Page.setWebLifecycleState', { state: 'frozen' })
  return () => session.send('Page.setWebLifecycleState', { state: 'active' })
}

/** DevTools hides a tab only on the way to freezing it. */
export const hide = (tab) => freeze(tab).then((resume) => resume())
