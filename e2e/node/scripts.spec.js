import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { expect } from '../support/fixtures.js'
import { httpOf, roundTrip, sign, test } from '../support/hub.js'
import { connect } from '../support/peer.js'

test('the command serves each script whole, compressed as asked, and cacheable', async ({ serve }) => {
  const origin = httpOf((await serve([], {})).url)
  for (const [name, encoding] of [
    ['all.iife', 'br'],
    ['iife', 'gzip'],
    ['worker', null],
  ]) {
    const address = `${origin}/live/station-client.${name}.js?v=1`
    const response = await fetch(address, { headers: { 'accept-encoding': encoding ?? 'gzip;q=0' } })
    expect(
      Buffer.from(await response.arrayBuffer()).equals(readFileSync(`dist/station-client.${name}.js`)),
    ).toBe(true)
    expect(response.headers.get('content-encoding')).toBe(encoding)
    expect(response.headers.get('cache-control')).toMatch(/max-age=\d+/)
    expect(response.headers.get('access-control-allow-origin')).toBe('*')
    expect(
      (await fetch(address, { headers: { 'if-none-match': response.headers.get('etag') } })).status,
    ).toBe(304)
  }
  for (const path of ['/cli.js', '/station-client.iife.js.map', '/station-client..%2f..%2fpackage.js'])
    expect((await fetch(origin + path)).status).toBe(426)
})

test('the CommonJS build finds the scripts and checks tokens too', async ({ start }) => {
  const { url } = await start(
    { scripts: true, tokenSecret: 's'.repeat(32) },
    createRequire(import.meta.url)('../../dist/cjs/server.cjs'),
  )
  expect((await fetch(`${httpOf(url)}/station-client.worker.js`)).status).toBe(200)
  expect(await (await connect(`${url}/room?token=${await sign()}`)).closed).toBe(4401)
  await roundTrip(await connect(`${url}/room?token=${await sign({ secret: 's'.repeat(32) })}`))
})
