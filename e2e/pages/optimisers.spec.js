import { readFileSync } from 'node:fs'
import { expect, test, until } from '../support/fixtures.js'

for (const name of ['station-client.iife.js', 'station-client.all.iife.js'])
  test(`${name} leaves a script that is joined on after it out of strict mode`, async ({ visit, site }) => {
    const joined = site.add(`${readFileSync(`dist/${name}`, 'utf8')}\nslider = {}`, { path: '/joined.js' })
    const tab = await visit(site.add(`<script src="${joined}"></script>`))
    expect(await tab.evaluate(() => [window.slider, typeof window.StationClient])).toEqual([{}, 'function'])
  })

test('a script that runs late, with readyState made to say "loading", still raises its errors', async ({
  visit,
  site,
}) => {
  const tab = await visit(
    site.add(`<station-client url="wss://"></station-client><station-text for="missing"></station-text><script>
      window.codes = []
      addEventListener('error', ({ detail }) => codes.push(detail.code), true)
      onload = () => {
        Object.defineProperty(document, 'readyState', { value: 'loading' })
        document.head.append(Object.assign(document.createElement('script'), { src: '/dist/station-client.all.iife.js' }))
      }
    </script>`),
  )
  await until(() => tab.evaluate(() => window.codes)).toEqual(['bad-url', 'bad-option'])
})
