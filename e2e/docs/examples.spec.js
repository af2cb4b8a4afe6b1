import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { encode } from '@msgpack/msgpack'
import { createStation } from '../../dist/server.js'
import { bundle } from '../../scripts/bundle.mjs'
import { freePort } from '../../scripts/free-port.mjs'
import { serveElementModule } from '../support/element-module.js'
import { expect, hasStatus, messagesOf, PROBE, SCRIPT, test, until } from '../support/fixtures.js'
import { serverForRecipe } from '../support/recipe-servers.js'
import { startFeedServer } from '../support/feed-server.js'
import { startGraphqlServer } from '../support/graphql-server.js'
import { connect } from '../support/peer.js'
import { startSite } from '../support/site.js'

const files = [
  'README.md',
  ...readdirSync('docs', { recursive: true })
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
]
const read = (file) => readFileSync(file, 'utf8')
const promisedBy = (code) => [...code.matchAll(/\/\/ logs: (.*)/g)].map(([, line]) => line)

async function startBareStation() {
  const station = createStation()
  const url = await station.listen({ port: 0 })
  return {
    url,
    sockets: () => station.connections('/room') + station.connections('/site'),
    close: () => station.close(),
  }
}

function startServerFor(example) {
  const start = serverForRecipe(example)
  if (start) return start()
  if (example.includes('/graphql')) return startGraphqlServer()
  return example.includes('/feed') ? startFeedServer(['{"open":true}']) : startBareStation()
}

/** The name that an example gives itself, if it is a file for the next one to load. */
const fileNameOf = (example) => /^(?:<!--|\/\/) File: (\S+)/.exec(example)?.[1]

/** Opens the example in two tabs, against the server that it is for. `file` is the example that it loads. */
async function runInPage(language, example, file, { context, visit, site }) {
  const server = await startServerFor(example)
  const widgets = await startSite(undefined, 'localhost')
  const onLoopback = (code) =>
    code
      .replaceAll(/wss:\/\/(live\.)?example\.com/g, server.url)
      .replaceAll('https://live.example.com', '/dist')
      .replaceAll('https://example.com/feed', server.url)
      .replaceAll("'https://example.com'", `'${server.url}'`)
      .replaceAll('https://widget.example', widgets.origin)
      .replaceAll('https://shop.example', site.origin)
      .replace(/(src|worker)="\/?station/g, '$1="/dist/station')
  if (file) {
    const { origin, pathname: path } = new URL(onLoopback(fileNameOf(file)), site.origin)
    const body = path.endsWith('.js')
      ? file.replace("'station-client'", "'/dist/index.js'")
      : `<!doctype html>${file}`
    ;(origin === site.origin ? site : widgets).add(onLoopback(body), { path })
  }
  site.add('valid', { path: '/token' })
  const logged = []
  const complaints = []
  context.on('console', (line) => (/log|info/.test(line.type()) ? logged : complaints).push(line.text()))
  try {
    let page = onLoopback(example)
    if (language === 'js' && /from '(?!station-client('|\/element))/.test(page)) {
      const script = site.add(await bundle('example.js', { 'example.js': page }), { path: '/example.js' })
      page = `<script type="module" src="${script}"></script>`
    } else if (language === 'js') {
      const element = await serveElementModule(site)
      const imports = { 'station-client': '/dist/index.js', 'station-client/element': element }
      page = `<script type="importmap">${JSON.stringify({ imports })}</script><script type="module">${page}</script>`
    }
    const body = page.startsWith('<meta') ? '' : '<body>'
    const address = site.add(`<!doctype html><meta charset="utf-8">${body}${page}`)
    for (const tab of [await visit(address), await visit(address)])
      if (language === 'html') await hasStatus(tab, 'online')
    await until(() => logged).toEqual(expect.arrayContaining(promisedBy(example + file)))
    await until(server.sockets).toBe(example.includes('fakeStation') ? 0 : 1)
    expect(complaints).toEqual([])
  } finally {
    widgets.close()
    await server.close()
  }
}

/** Each example for Node is a station, so a tab must be able to do the main job through it. */
async function runInNode(example, { visit, site }) {
  const port = await freePort()
  const code = example.replaceAll('8787', port)
  const url = `ws://127.0.0.1:${port}/room`
  const child = spawn(process.execPath, ['--input-type=module', '-e', code], {
    stdio: ['ignore', 'pipe', 'inherit'],
    env: { ...process.env, FORCE_COLOR: '0' },
  })
  const exited = once(child, 'exit')
  let printed = ''
  child.stdout.on('data', (data) => (printed += data))
  try {
    await until(() => printed.split('\n')).toEqual([...promisedBy(code), ''])
    const peer = await connect(url)
    const tab = await visit(
      site.add(`${SCRIPT}<station-client url="${url}" codec="json"></station-client>${PROBE}`),
    )
    expect(await tab.evaluate(() => (el.relay('up'), el.transact({ item: 'tea' })))).toEqual(
      expect.any(Object),
    )
    await until(() => peer.frames).toEqual([{ text: 'up' }])
    peer.send('"down"')
    await until(() => messagesOf(tab)).toEqual(['down'])
  } finally {
    child.kill()
    await exited
  }
}

// These pages have specs of their own: e2e/site-builders/libraries.spec.js and tutorial.spec.js.
for (const file of files.filter((name) => !/(libraries|tutorial)\.md/.test(name))) {
  const examples = [...read(file).matchAll(/^```(html|js)\n([^]*?)^```/gm)]
  for (const [index, [, language, example]] of examples.entries()) {
    if (fileNameOf(example) && examples[index + 1]?.[2].includes(fileNameOf(example))) continue
    const before = examples[index - 1]?.[2] ?? ''
    const loaded = fileNameOf(before) ? before : ''
    test(`example ${index + 1} of ${file} runs`, async ({ context, visit, site }) => {
      if (/from '(ws|station-client\/server)'/.test(example)) await runInNode(example, { visit, site })
      else await runInPage(language, example, loaded, { context, visit, site })
    })
  }
}

test("the wire's MessagePack bytes are the ones that the station reads and writes", async () => {
  const [message, request, response] = vectorsIn('docs/maintainers/wire.md')
  const asked = []
  const station = createStation({ handler: (value) => void asked.push(value) })
  try {
    const url = await station.listen({ port: 0 })
    const [sender, reader] = [await connect(url), await connect(`${url}?codec=json`)]
    sender.send(message.bytes)
    sender.send(request.bytes)
    expect((await once(sender, 'message'))[0]).toEqual(response.bytes)
    expect([asked, sender.frames]).toEqual([[request.value[2]], [{ binary: response.value }]])
    await until(() => reader.frames).toEqual([{ text: message.value }])
  } finally {
    await station.close()
  }
})

const vectorsIn = (file) =>
  [...read(file).matchAll(/^\| `(.+)` +\| `([0-9a-f]+)` +\|$/gm)].map(([, json, hex]) => ({
    value: JSON.parse(json),
    bytes: Buffer.from(hex, 'hex'),
  }))

test("the reliable wire's vectors are a conversation that the station has", async () => {
  // The first three are the plain wire's.
  const vectors = vectorsIn('docs/maintainers/wire.md').slice(3)
  const station = createStation()
  try {
    const client = await connect(await station.listen({ port: 0 }))
    const heard = []
    /** The station's own session and cursors, for those of the vectors. */
    const chosen = new Map()
    for (const { value, bytes } of vectors) {
      expect(Buffer.from(encode(value))).toEqual(bytes)
      if (!/welcome|push|ack/.test(value[0])) {
        client.send(bytes)
        continue
      }
      if (value[3] === 'hi') station.publish('/', 'hi')
      await until(() => client.frames.length).toBeGreaterThan(heard.length)
      const { binary } = client.frames[heard.push(value) - 1]
      for (const index of [1, 2]) if (!chosen.has(value[index])) chosen.set(value[index], binary[index])
      expect(binary).toEqual([value[0], chosen.get(value[1]), chosen.get(value[2]), ...value.slice(3)])
    }
    expect([heard.length, new Set(chosen.values()).size]).toEqual([6, 6])
  } finally {
    await station.close()
  }
})

test('every link within the docs leads to a file and a heading', () => {
  const slug = (heading) =>
    heading
      .toLowerCase()
      .replace(/^#+ |[',./`]/g, '')
      .replaceAll(' ', '-')
  for (const file of files) {
    for (const [link, path, heading] of read(file).matchAll(/\]\((?!https:)([^)#]*)(?:#([^)]+))?\)/g)) {
      const target = path ? join(dirname(file), path) : file
      expect(existsSync(target), `${file}: ${link}`).toBe(true)
      if (heading)
        expect(
          read(target)
            .match(/^#+ .*/gm)
            .map(slug),
          `${file}: ${link}`,
        ).toContain(heading)
    }
  }
})
