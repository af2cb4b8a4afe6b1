import type { Engine } from '../../src/features/follow.js'

const LOOPBACK = /^\w+:\/\/(localhost|127\.[\d.]+|\[::1\])([:/?]|$)/

/** The engines that have reached a station on this machine while the browser had no network, as in a kiosk. */
const needNoNetwork = /* @__PURE__ */ new WeakSet<Engine>()

/** Notes whether an engine goes online without a network. `url` is its station's address. */
export function watchNetwork(engine: Engine, url: string, signal: AbortSignal): void {
  const check = (): void => {
    if (engine.online && !navigator.onLine && LOOPBACK.test(new URL(url, location.href).href))
      needNoNetwork.add(engine)
  }
  engine.addEventListener('statuschange', check, { signal })
  check()
}

/** A socket can look open for minutes after the network has gone. What is written to it then may arrive late, or never. */
export const isCutOff = (engine: Engine): boolean =>
  !navigator.onLine && ['online', 'connecting'].includes(engine.status) && !needNoNetwork.has(engine)
