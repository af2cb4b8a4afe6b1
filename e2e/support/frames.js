import { ALL, hasStatus, PROBE, test as base, until } from './features.js'
import { startSite } from './site.js'

export const test = base.extend({
  /** The site that serves guests. Being another site, it gets its own process and storage partition. */
  // eslint-disable-next-line no-empty-pattern -- Playwright reads a fixture's needs from this pattern.
  async widgets({}, use) {
    const widgets = await startSite(undefined, 'localhost')
    await use(widgets)
    widgets.close()
  },

  /**
   * Serves a guest's page, and returns its address. In the page, `join()` starts the bridge and `end()` ends it.
   * The page joins as it loads, unless `idle` is set.
   */
  guestPage: ({ widgets, site }, use) =>
    use((script = '', { idle, on = widgets, origin = site.origin } = {}) =>
      on.add(`<!doctype html>${ALL}<station-client></station-client>${PROBE}<script>
        window.seen = []
        window.join = () => {
          window.end = StationClient.bridgeFrame(el, opener ?? parent, { origin: '${origin}' })
        }
        ${idle ? '' : 'join()'}; ${script}</script>`),
    ),

  /**
   * Opens tabs that each hold a guest's frame. In each tab, `admit()` starts a bridge and returns the function that
   * ends it, which is also kept as `end()`. The tab admits its frame as it loads, unless `idle` is set.
   */
  openHosts: ({ openTabs, guestPage, widgets }, use) =>
    use(async (count, { allow = '{}', script = '', idle, guest = guestPage(), ...options } = {}) => {
      const tabs = await openTabs(count, {
        ...options,
        before: `<iframe src="${guest}"></iframe>`,
        script: `window.seen = []
          window.admit = (other = frames[0]) => {
            window.end = StationClient.bridgeFrame(el, other, { origin: '${widgets.origin}', allow: ${allow} })
            return window.end
          }
          ${idle ? '' : 'admit()'}; ${script}`,
      })
      return tabs
    }),
})

/** Waits until a tab's only frame has the status, and returns the frame. */
export async function frameOf(tab, status = 'online') {
  await until(() => tab.frames().length).toBe(2)
  const frame = tab.frames()[1]
  await hasStatus(frame, status)
  return frame
}
