import {
  caughtUp,
  crash,
  expect,
  hide,
  idOf,
  leads,
  messagesOf,
  pause,
  seenIn,
  sees,
  settles,
  test,
} from '../support/features.js'

const callScript = `window.seen = []; window.call = (...args) => StationClient.callLeader(el, ...args)`
const workScript = `
  window.stopWork = StationClient.whileLeader(el, async ({ signal, call }) => {
    seen.push('start')
    signal.addEventListener('abort', () => seen.push('stop'))
    await window.ready
    return {
      add: (a, b) => a + b,
      who: () => [el.client.id, call().from],
      fail() { throw Object.assign(new RangeError('Too far'), { code: 7 }) },
      node: () => document.body,
      hang() {
        seen.push('hang')
        call().signal.addEventListener('abort', () => seen.push('aborted'))
        return new Promise(() => {})
      },
    }
  })`
const script = `${callScript}; ${workScript}`

test('work runs in the leader alone, and is cleaned up before it starts in the next @main', async ({
  openTabs,
}) => {
  const [a, b, c] = await openTabs(3, {
    script: `${script}; StationClient.whileLeader(el, () => () => el.relay('cleaned', { local: true }))`,
  })
  await sees(a).toEqual(['start'])
  await b.evaluate(() => el.addEventListener('message', ({ detail }) => seen.push(detail)))
  await a.evaluate(() => el.resign())
  await sees(a).toEqual(['start', 'stop'])
  await expect.poll(async () => (await seenIn(b)).toSorted()).toEqual(['cleaned', 'start'])
  expect(await seenIn(c)).toEqual([])
  await b.evaluate(() => window.stopWork())
  expect((await seenIn(b)).at(-1)).toBe('stop')
})

for (const [mode, options] of [
  ['with a station', {}],
  ['with no station', { url: '', status: 'local' }],
])
  test(`calls carry results and errors back, to a follower and to the leader itself, ${mode} @main`, async ({
    openTabs,
    server,
  }) => {
    const tabs = await openTabs(2, { ...options, script })
    await leads(tabs[0])
    for (const tab of tabs) {
      expect(await tab.evaluate(() => Promise.all([window.call('add', [1, 2]), window.call('who')]))).toEqual(
        [3, [await idOf(tabs[0]), await idOf(tab)]],
      )
      expect(
        await tab.evaluate(() =>
          window
            .call('fail')
            .catch((error) => [error instanceof Error, error.name, error.message, error.code]),
        ),
      ).toEqual([true, 'RangeError', 'Too far', 7])
      const codes = await tab.evaluate(() =>
        Promise.all(
          [['node'], ['add', [() => {}]], ['add', 1], ['missing'], ['constructor']].map(
            async (args) => (await refusal(() => window.call(...args))).code,
          ),
        ),
      )
      expect(codes).toEqual(['bad-message', 'bad-message', 'bad-option', 'refused', 'refused'])
      expect(await messagesOf(tab)).toEqual([])
    }
    expect([server.messages, server.requests]).toEqual([[], []])
  })

test('a call waits until a leader is ready, through a hand-over too @main', async ({ openTabs }) => {
  const [idle] = await openTabs(1, { script: callScript })
  const [slow] = await openTabs(1, {
    script: `window.ready = new Promise((resolve) => { window.finishStarting = resolve }); ${script}`,
  })
  const [caller] = await openTabs(1, { script: `${callScript}; track('sum', call('add', [1, 2]))` })
  await caughtUp(caller, idle)
  await idle.close()
  await sees(slow).toEqual(['start'])
  await caughtUp(slow, caller)
  expect(await caller.evaluate(() => outcomes.sum)).toBe('pending')
  await slow.evaluate(() => window.finishStarting())
  await settles(caller, 'sum').toEqual({ value: 3 })
})

test('a call that no leader offers gives up, and says why', async ({ openTabs }) => {
  const [, caller] = await openTabs(2, { script: callScript })
  expect(await caller.evaluate(() => refusal(() => window.call('add', [], { waitMs: 50 })))).toEqual({
    code: 'refused',
    text: expect.stringContaining('did not run'),
  })
})

test('an aborted call never starts, or has its signal aborted in the leader @main', async ({ openTabs }) => {
  const [leader, caller] = await openTabs(2, { script })
  await caller.evaluate(() => {
    const early = new AbortController()
    track('early', window.call('hang', [], { signal: early.signal }))
    early.abort('changed my mind')
    window.late = new AbortController()
    track('late', window.call('hang', [], { signal: window.late.signal }))
  })
  await sees(leader).toEqual(['start', 'hang'])
  await caller.evaluate(() => window.late.abort('too slow'))
  await sees(leader).toEqual(['start', 'hang', 'aborted'])
  expect(await caller.evaluate(() => outcomes)).toEqual({
    early: { error: 'changed my mind' },
    late: { error: 'too slow' },
  })

  await caller.evaluate(() => {
    window.call('hang').catch(() => {})
  })
  await sees(leader).toHaveLength(4)
  await caller.close()
  await sees(leader).toEqual(['start', 'hang', 'aborted', 'hang', 'aborted'])
})

const endings = {
  'closes @main': (tab) => tab.close(),
  'resigns @main': (tab) => tab.evaluate(() => el.resign()),
  crashes: crash,
  hangs: pause,
}
for (const [ending, end] of Object.entries(endings))
  test(`a running call is interrupted, and never runs again, when its leader ${ending}`, async ({
    openTabs,
  }) => {
    const [leader, caller] = await openTabs(2, { script })
    await caller.evaluate(() => track('running', window.call('hang')))
    await sees(leader).toEqual(['start', 'hang'])
    await end(leader)
    await settles(caller, 'running').toEqual({ error: 'interrupted' })
    expect(await caller.evaluate(() => window.call('add', [2, 2]))).toBe(4)
    expect(await seenIn(caller)).toEqual(['start'])
  })

test('a hidden tab that calls a hung leader replaces it, and the call runs once @chromium', async ({
  openTabs,
}) => {
  const [leader, caller] = await openTabs(2, { script })
  await hide(caller)
  await pause(leader)
  expect(await caller.evaluate(() => window.call('who'))).toEqual([await idOf(caller), await idOf(caller)])
})

test('work follows its element to another group, and a waiting call does not', async ({ openTabs }) => {
  const [, tab] = await openTabs(2, { script: callScript })
  await tab.evaluate(workScript)
  await tab.evaluate(() => {
    track('sum', window.call('add', [1, 2]))
    el.group = 'other'
  })
  await settles(tab, 'sum').toEqual({ error: 'closed' })
  await sees(tab).toEqual(['start'])
  await tab.evaluate(() => el.remove())
  await sees(tab).toEqual(['start', 'stop'])
})

test("work that throws raises the client's error event, and other work goes on", async ({ openTabs }) => {
  const [tab] = await openTabs(1, {
    script: `${script}; StationClient.whileLeader(el, () => { throw new Error('No sound at /a?token=secret') })`,
  })
  expect(await tab.evaluate(() => window.call('add', [1, 1]))).toBe(2)
  expect(await tab.evaluate(() => errors.map(({ text }) => text))).toEqual([
    "bad-option: whileLeader's work failed (No sound at /a).",
  ])
})

test('a call that the bus loses on its way to the leader is interrupted', async ({ openTabs }) => {
  const script = `
    const { postMessage } = BroadcastChannel.prototype
    BroadcastChannel.prototype.postMessage = function (envelope) {
      if (!envelope.notes?.some(([, note]) => note.kind === 'run')) postMessage.call(this, envelope)
    }
    StationClient.whileLeader(el, () => ({ one: () => 1 }))`
  const [, follower] = await openTabs(2, { script })
  const outcome = await follower.evaluate(() => refusal(() => StationClient.callLeader(el, 'one')))
  expect(outcome?.code).toBe('interrupted')
})
