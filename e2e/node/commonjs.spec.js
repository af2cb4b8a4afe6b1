import { execFileSync } from 'node:child_process'
import { expect, test } from '../support/fixtures.js'

test("the CommonJS build loads and relays with no TextEncoder, as in Jest's jsdom environment", () => {
  const program = `
    delete globalThis.TextEncoder
    delete globalThis.TextDecoder
    const { StationClient } = require('./dist/cjs/index.cjs')
    const transport = ({ opened }) => {
      opened()
      return { send: (frame) => console.log(frame.join()) }
    }
    const client = new StationClient('ws://127.0.0.1/room', { transport })
    client.relay({ a: 1 })
    client.flush().then(() => client.close())`
  const printed = execFileSync(process.execPath, ['-e', program], { encoding: 'utf8', timeout: 20_000 })
  expect(printed.trim()).toBe('129,161,97,1')
})
