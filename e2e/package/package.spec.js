import { spawnSync } from 'node:child_process'
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { build } from 'vite'
import { freePort } from '../../scripts/free-port.mjs'
import { root, toolPath } from '../../scripts/run.mjs'
import { expect, hasStatus, messagesOf, PROBE, test, until } from '../support/fixtures.js'
import { startProcess } from '../support/process.js'
import { startSite } from '../support/site.js'

test.describe.configure({ timeout: 600_000 })

function run(cwd, command, ...args) {
  const { status, stdout, stderr } = spawnSync(command, args, { cwd, encoding: 'utf8', timeout: 500_000 })
  expect(status, `${command} ${args.join(' ')}\n${stdout}${stderr}`).toBe(0)
  return stdout
}

const runTool = (cwd, name, command, ...args) => run(cwd, process.execPath, toolPath(name, command), ...args)

const ADAPTERS = ['jotai', 'mobx', 'mqtt', 'pinia', 'react', 'redux', 'socket.io', 'valtio', 'vue', 'zustand']

let scratch, clone, tarball, demoPage

test.beforeAll(async () => {
  test.setTimeout(600_000)
  scratch = mkdtempSync(join(tmpdir(), 'station-client-'))
  // A repository of the working tree's files, so that uncommitted changes are tested too.
  clone = join(scratch, 'clone')
  for (const file of run(root, 'git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard').split(
    '\0',
  ))
    if (file && existsSync(join(root, file))) cpSync(join(root, file), join(clone, file))
  const git = (...args) =>
    run(
      clone,
      'git',
      '-c',
      'user.name=test',
      '-c',
      'user.email=test@localhost',
      '-c',
      'commit.gpgsign=false',
      ...args,
    )
  git('init', '-q')
  git('add', '.')
  git('commit', '-qm', 'The working tree')

  // This is `npm start`, in a clone where nothing is installed or built.
  const { start } = JSON.parse(readFileSync(join(clone, 'package.json'), 'utf8')).scripts
  const demo = await startProcess(process.execPath, start.split(' ').slice(1), {
    cwd: clone,
    env: { ...process.env, PORT: '0' },
  })
  demoPage = await Promise.all(
    ['', 'dist/station-client.iife.js'].map((path) => fetch(demo.url + path).then((reply) => reply.text())),
  ).finally(demo.stop)

  tarball = join(clone, run(clone, 'npm', 'pack', '--silent').trim().split('\n').at(-1))
})

test.afterAll(() => rmSync(scratch, { recursive: true, force: true }))

test('npm start in a fresh clone installs, builds and serves the demo', () => {
  expect(demoPage).toEqual([
    expect.stringContaining('<station-client'),
    readFileSync(join(clone, 'dist/station-client.iife.js'), 'utf8').replace(/^\ufeff/, ''),
  ])
})

test('publint and attw find nothing wrong with the package', () => {
  runTool(root, 'publint', 'publint', 'run', tarball, '--strict')
  const attw = (...args) => runTool(root, '@arethetypeswrong/cli', 'attw', tarball, ...args)
  attw('--profile', 'node16', '--entrypoints', '.', './server')
  attw(
    '--profile',
    'esm-only',
    '--entrypoints',
    './element',
    './components',
    './testing',
    ...ADAPTERS.map((name) => `./${name}`),
  )
})

const sources = { 'npm pack': () => tarball, 'a git URL': () => `git+${pathToFileURL(clone)}` }

for (const [name, source] of Object.entries(sources)) {
  test(`installed from ${name}, it imports, has types, and runs the main job`, async ({ visit }) => {
    const app = join(scratch, name)
    const installed = join(app, 'node_modules/station-client')
    mkdirSync(app)
    writeFileSync(join(app, 'package.json'), '{ "private": true, "type": "module" }')
    run(app, 'npm', 'install', '--prefer-offline', source())

    for (const file of [
      'LICENSE',
      'custom-elements.json',
      'dist/station-client.iife.js.map',
      'dist/station-client.all.iife.js',
      'dist/station-client.worker.js',
    ])
      expect(existsSync(join(installed, file)), file).toBe(true)
    expect(readFileSync(join(installed, 'dist/THIRD-PARTY-NOTICES.txt'), 'utf8')).toMatch(
      /Google LLC[^]*MessagePack Community/,
    )

    // Each of these ends by itself only if the entry keeps nothing open.
    const exportsOf = (code) =>
      run(
        app,
        process.execPath,
        '-e',
        `${code}.then((m) => console.log(Object.keys(m).sort().join()))`,
      ).trim()
    for (const load of [(entry) => `import('${entry}')`, (entry) => `Promise.resolve(require('${entry}'))`]) {
      expect(exportsOf(load('station-client'))).toBe(
        'SharedWebSocket,StationClient,StationDisconnectEvent,StationError,StationErrorEvent,StationGapEvent,StationLeaderEvent,StationMessageEvent,StationPendingEvent,StationStatusEvent,bridgeFrame,callLeader,connector,eventSource,followSnapshot,polling,presence,sharedLeader,sharedState,storageBus,syncStore,textBus,topics,whileLeader',
      )
      expect(exportsOf(load('station-client/server'))).toBe('StationError,createStation')
    }
    expect(exportsOf("import('station-client/element')")).toBe(
      'StationClientChangeEvent,StationClientElement,StationController',
    )
    expect(exportsOf("import('station-client/components')")).toBe(
      'StationAnswerEvent,StationClientChangeEvent,StationClientElement,StationController,StationFormElement,StationInspectorElement,StationOnElement,StationSyncElement,StationTextElement',
    )
    expect(ADAPTERS.filter((name) => existsSync(join(app, 'node_modules', name)))).toEqual([])

    const cli = join(app, 'node_modules/.bin/station-client')
    const redis = `redis://127.0.0.1:${await freePort()}`
    const withRedis = spawnSync(cli, ['serve', '--port', '0', '--redis', redis], { timeout: 20_000 })
    expect([withRedis.status, `${withRedis.stderr}`]).toEqual([
      1,
      expect.stringContaining('npm install redis'),
    ])

    cpSync(join(root, 'e2e/support/consumer.ts'), join(app, 'consumer.ts'))
    const nodeTypes = ['--typeRoots', join(root, 'node_modules/@types'), '--types', 'node']
    runTool(
      app,
      'typescript',
      'tsc',
      '--noEmit',
      '--strict',
      '--module',
      'nodenext',
      ...nodeTypes,
      'consumer.ts',
    )

    // One tab takes the script, and the other a bundle of the module.
    writeFileSync(join(app, 'main.js'), "import 'station-client/element'")
    await build({
      root: app,
      configFile: false,
      logLevel: 'silent',
      build: { lib: { entry: 'main.js', formats: ['iife'], name: 'app', fileName: () => 'bundle.js' } },
    })
    cpSync(join(root, 'e2e/support/probe.js'), join(app, 'e2e/support/probe.js'))
    const station = await startProcess(cli, ['serve', '--port', '0'])
    const site = await startSite(app)
    try {
      const tabs = []
      for (const script of ['/node_modules/station-client/dist/station-client.iife.js', '/dist/bundle.js']) {
        tabs.push(
          await visit(
            site.add(
              `<script src="${script}"></script><station-client url="${station.url}"></station-client>${PROBE}`,
            ),
          ),
        )
        await hasStatus(tabs.at(-1), 'online')
      }
      expect(
        await tabs[1].evaluate(() => (el.relay('hello'), Promise.all([el.leader, el.transact('echo')]))),
      ).toEqual([false, 'echo'])
      await until(() => messagesOf(tabs[0])).toEqual(['hello'])
    } finally {
      site.close()
      await station.stop()
    }
  })
}
