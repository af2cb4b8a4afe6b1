import { spawnSync } from 'node:child_process'
import { expect, test } from '../support/fixtures.js'

test('the test command names each engine that it has no browser for, and with --all-engines fails', () => {
  test.skip(process.platform !== 'linux', 'Elsewhere, Firefox is also looked for outside PATH.')
  const { status, stdout } = spawnSync(process.execPath, ['scripts/test.mjs', '--all-engines'], {
    env: { PATH: test.info().outputPath() },
    encoding: 'utf8',
    timeout: 20_000,
  })
  // The rest are looked for in Debian's own folders too, and so may be found.
  expect([status, stdout.match(/(?<=^Skipped: )\w+/gm).slice(0, 3)]).toEqual([
    1,
    ['Firefox', 'WebKit', 'Redis'],
  ])
})
