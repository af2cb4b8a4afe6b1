import { spawnSync } from 'node:child_process'
import { root, toolPath } from '../../scripts/run.mjs'
import { expect, test } from '../support/fixtures.js'

/** Runs Node and returns what it printed. The process exits by itself only if it left no socket or channel open. */
function runNode(...args) {
  const { status, stdout, stderr } = spawnSync(process.execPath, args, {
    cwd: root,
    encoding: 'utf8',
    timeout: 50_000,
  })
  expect([status, stderr], stdout).toEqual([0, ''])
  return stdout.trim()
}
const runModule = (code) => runNode('--input-type=module', '-e', code)

test('each adapter imports in plain Node, and opens nothing', () => {
  const names = ['jotai', 'mobx', 'pinia', 'redux', 'valtio', 'vue', 'zustand']
  const printed = runModule(`for (const name of ${JSON.stringify(names)})
    console.log(Object.keys(await import('station-client/' + name)).at(-1).toLowerCase())`)
  expect(printed.split('\n')).toEqual(names.map((name) => `sync${name}`))
})

test('the React hooks render on a server, and open nothing', () => {
  const printed = runModule(`
    import { createElement as h } from 'react'
    import { renderToString } from 'react-dom/server'
    import * as hooks from 'station-client/react'
    import 'station-client/components'
    function App() {
      const station = hooks.useStation('/room')
      hooks.useMessages(station, () => {})
      const [{ count }, , isReady] = hooks.useSharedState(station, 'a', { count: 7 }, { persist: true })
      const shown = [hooks.useStatus(station).status, hooks.useTopic(station, 'a'), hooks.usePeers(station).length, count, isReady]
      return h('station-client', { url: '/room' }, shown.join())
    }
    console.log(renderToString(h(App)))`)
  expect(printed).toBe('<station-client url="/room">connecting,,0,7,false</station-client>')
})

test("the adapters' and the tags' types fit the real libraries", () => {
  const flags = '--ignoreConfig --noEmit --strict --skipLibCheck --module nodenext --jsx react-jsx'.split(' ')
  expect(runNode(toolPath('typescript', 'tsc'), ...flags, 'e2e/support/consumer.tsx')).toBe('')
})
