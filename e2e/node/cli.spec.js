import { spawnSync } from 'node:child_process'
import { writeFileSync } from 'node:fs'
import { expect, test, until } from '../support/fixtures.js'
import { connect } from '../support/peer.js'
import { startProcess } from '../support/process.js'

const cli = (...args) =>
  spawnSync(process.execPath, ['dist/cli.js', ...args], { encoding: 'utf8', timeout: 20_000 })
const serve = (...args) => startProcess(process.execPath, ['dist/cli.js', 'serve', '--port', '0', ...args])

function moduleWith(code) {
  const file = test.info().outputPath('a handler.mjs')
  writeFileSync(file, code)
  return file
}

test('serve answers with the handler, admits the named origins, and stops cleanly on a signal', async () => {
  const handler = moduleWith('setInterval(() => {}, 1000)\nexport default (n, { room }) => [n * 2, room]')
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

test('--help prints the usage', () => {
  expect(cli('--help')).toMatchObject({ status: 0, stdout: expect.stringContaining('station-client serve') })
})

test('each mistake ends the command with its cause, and no stack trace', async () => {
  const busy = await serve()
  const mistakes = [
    [[], '"serve"'],
    [['serve', '--prot', '1'], '--prot'],
    [['serve', '--port', 'eighty'], '--port must'],
    [['serve', '--port', new URL(busy.url).port], 'Choose another'],
    [['serve', '--host', '0.0.0.0'], '--origin'],
    [['serve', '--origin', 'example.com'], 'An origin is'],
    [['serve', '--handler', 'missing.js'], 'missing.js could not be loaded'],
    [['serve', '--handler', moduleWith('export const named = 1')], 'default export'],
  ].map(([args, cause]) => [cli(...args), cause])
  await busy.stop()
  for (const [result, cause] of mistakes) {
    expect(result).toMatchObject({ status: 1, stderr: expect.stringContaining(cause) })
    expect(result.stderr).not.toMatch(/^\s+at /m)
  }
})
