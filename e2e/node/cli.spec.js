import { spawnSync } from 'node:child_process'
import { writeFileSync } from 'node:fs'
import { expect, test, until } from '../support/fixtures.js'
import { connect } from '../support/peer.js'
import { startProcess } from '../support/process.js'

const cli = (...args) =>
  spawnSync(process.execPath, ['dist/cli.js', ...args], { encoding: 'utf8', timeout: 20_000 })
const serve = (...args) => startProcess(process.execPath, ['dist/cli.js', 'serve', '--port', '0', ...args])

function writeModule(code, extension = 'mjs') {
  const file = test.info().outputPath(`a handler.${extension}`)
  writeFileSync(file, code)
  return file
}

test('serve answers with the handler, admits the named origins, and stops cleanly on a signal', async () => {
  const handler = writeModule('setInterval(() => {}, 1000)\nexport default (n, { room }) => [n * 2, room]')
  const station = await serve(
    '--handler',
    handler,
    '--origin',
    'https://a.example',
    '--origin',
    'https://b.example',
  )
  let client
  try {
    await expect(connect(station.url, { origin: 'https://c.example' })).rejects.toThrow(/403/)
    client = await connect(`${station.url}/sums`, { origin: 'https://b.example' })
    client.send('["station-client-request","1",21]')
    await until(() => client.frames).toEqual([{ text: ['station-client-response', '1', [42, '/sums']] }])
  } finally {
    expect(await station.stop()).toBe(0)
  }
  expect(await client.closed).toBe(1001)
})

const hookFiles = {
  mjs: 'export const authorize = ({ headers }) => headers.cookie, onMessage = (text, { user }) => text + user',
  cjs: 'module.exports = Object.assign(() => {}, { authorize: (r) => r.headers.cookie, onMessage: (t, c) => t + c.user })',
}
for (const [kind, code] of Object.entries(hookFiles))
  test(`serve takes hooks from a .${kind} file, and limits from flags`, async () => {
    const station = await serve('--hooks', writeModule(code, kind), '--max-message-bytes', '20', '--verbose')
    try {
      await expect(connect(station.url)).rejects.toThrow(/401/)
      const [sender, reader] = await Promise.all(
        [1, 2].map(() => connect(station.url, { headers: { cookie: 'ann' } })),
      )
      sender.send('"from "')
      sender.send('x'.repeat(21))
      expect(await sender.closed).toBe(1009)
      await until(() => reader.frames).toEqual([{ text: 'from ann' }])
    } finally {
      await station.stop()
    }
  })

const handlerFiles = {
  mjs: 'export const authorize = () => false\nexport default (n) => n * 2',
  cjs: 'exports.authorize = () => false\nexports.default = (n) => n * 2',
}
for (const [kind, code] of Object.entries(handlerFiles))
  test(`serve runs only the default export of a .${kind} handler file`, async () => {
    const station = await serve('--handler', writeModule(code, kind))
    try {
      const client = await connect(station.url)
      client.send('["station-client-request","1",21]')
      await until(() => client.frames).toEqual([{ text: ['station-client-response', '1', 42] }])
    } finally {
      await station.stop()
    }
  })

test('--help prints the usage', () => {
  expect(cli('--help')).toMatchObject({ status: 0, stdout: expect.stringContaining('station-client serve') })
})

test('each mistake ends the command with its cause, and no stack trace', async () => {
  const busy = await serve()
  const mistakes = [
    [[], '"serve"'],
    [['serve', '--port', 'eighty'], '--port must'],
    [['serve', '--port', new URL(busy.url).port], 'Choose another'],
    [['serve', '--host', '0.0.0.0'], '--origin'],
    // The mistake here is the host, but the warning about the handler's file is printed before the error.
    [
      ['serve', '--host', '0.0.0.0', '--handler', writeModule(handlerFiles.mjs, 'both.mjs')],
      'only if --hooks',
    ],
    [['serve', '--origin', 'example.com'], 'An origin is'],
    [['serve', '--redis', 'localhost'], 'redis must be a URL'],
    [['serve', '--ping-ms', 'often'], 'pingMs must be'],
    [['serve', '--handler', 'missing.js'], 'missing.js could not be loaded'],
    [['serve', '--handler', writeModule('export const named = 1')], 'default export'],
    [
      ['serve', '--handler', writeModule('module.exports = { handler() {}, authorize() {} }', 'cjs')],
      'default export',
    ],
    [['serve', '--hooks', writeModule('export default () => {}', 'hooks.mjs')], 'must export authorize'],
    [['serve', '--prot', '1'], '--prot'],
  ].map(([args, cause]) => [cli(...args), cause])
  await busy.stop()
  for (const [result, cause] of mistakes) {
    expect(result).toMatchObject({ status: 1, stderr: expect.stringContaining(cause) })
    expect(result.stderr).not.toMatch(/^\s+at /m)
  }
})
