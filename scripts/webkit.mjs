// Playwright drives only its own build of WebKit, so the installed WebKitGTK is driven over WebDriver.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, readdirSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { freePort } from './free-port.mjs'
import { findInstalled } from './installed.mjs'

function findMiniBrowser() {
  const libraries = existsSync('/usr/lib') ? readdirSync('/usr/lib').map((name) => `/usr/lib/${name}`) : []
  const paths = ['/usr/libexec', ...libraries].flatMap((folder) =>
    ['webkit2gtk-4.1', 'webkitgtk-6.0'].map((name) => `${folder}/${name}/MiniBrowser`),
  )
  return findInstalled('MINIBROWSER_PATH', [], paths)
}

/** The programs that a WebKit session needs, if all are installed. */
export function findWebKit() {
  const programs = {
    driver: findInstalled('WEBKIT_DRIVER_PATH', ['WebKitWebDriver']),
    display: findInstalled('XVFB_PATH', ['Xvfb']),
    browser: findMiniBrowser(),
  }
  return Object.values(programs).every(Boolean) ? programs : undefined
}

/** Starts a browser on a display of its own. `send` gives it a WebDriver command. */
export async function startWebKit() {
  const programs = findWebKit()
  const display = spawn(programs.display, ['-displayfd', '1', '-nolisten', 'tcp'], {
    stdio: ['ignore', 'pipe', 'ignore'],
  })
  const [number] = await once(display.stdout, 'data')
  const port = await freePort()
  // In a group of its own, so that the browser and its tabs end with it.
  const driver = spawn(programs.driver, [`--port=${port}`, '--host=127.0.0.1'], {
    detached: true,
    stdio: 'ignore',
    env: { ...process.env, DISPLAY: `:${Number(number)}`, WEBKIT_DISABLE_COMPOSITING_MODE: '1' },
  })
  const stop = () => {
    process.off('exit', stop)
    display.kill()
    if (driver.exitCode === null) process.kill(-driver.pid, 'SIGKILL')
  }
  process.on('exit', stop)

  async function request(method, path, body) {
    const response = await fetch(`http://127.0.0.1:${port}${path}`, { method, body: JSON.stringify(body) })
    const { value } = await response.json()
    if (!response.ok) throw new Error(`WebDriver ${path}: ${value.error}: ${value.message}`)
    return value
  }

  while (!(await request('GET', '/status').catch(() => {}))) {
    if (driver.exitCode !== null) throw new Error(`${programs.driver} exited with ${driver.exitCode}.`)
    await sleep(20)
  }
  const options = { binary: programs.browser, args: ['--automation'] }
  const { sessionId } = await request('POST', '/session', {
    capabilities: { alwaysMatch: { 'webkitgtk:browserOptions': options } },
  })
  return { stop, send: (method, path, body) => request(method, `/session/${sessionId}${path}`, body) }
}

/** A launcher for Web Test Runner, which runs one test file at a time. */
export function webKitLauncher() {
  let browser, current
  const go = (url) => browser.send('POST', '/url', { url })
  return {
    name: 'WebKit',
    type: 'webdriver',
    concurrency: 1,
    async startSession(id, url) {
      browser ??= await startWebKit()
      current = { id, url }
      await go(url)
    },
    async stopSession() {
      current = undefined
      await go('about:blank')
      return {}
    },
    isActive: (id) => current?.id === id,
    getBrowserUrl: async () => current?.url,
    stop: async () => browser?.stop(),
  }
}
