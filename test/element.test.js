import { expect, fixture, oneEvent, waitUntil } from '@open-wc/testing'
import '../components/element.ts'
import { microtasks, range, track } from './support/world.js'

let groups = 0
const markup = (attributes = '') => `<station-client group="test-${groups}" ${attributes}></station-client>`
const outputs = (element) => ['leader', 'online', 'status'].map((name) => element.getAttribute(name))

/** An element that is not in the document. It records the codes of its errors in `codes`. */
function detached(properties) {
  const element = Object.assign(document.createElement('station-client'), {
    group: `test-${groups}`,
    ...properties,
  })
  element.codes = []
  element.addEventListener('error', (event) => {
    event.preventDefault()
    element.codes.push(event.detail.code)
  })
  return element
}

/** Attaches an element, and waits until it leads. */
async function leading(attributes) {
  const element = await fixture(markup(attributes))
  await waitUntil(() => element.leader)
  return element
}

describe('<station-client>', () => {
  beforeEach(() => groups++)

  it('reads the options for real servers from attributes, and takes an empty one as not set', async () => {
    const read = ({
      protocols,
      finalCodes,
      ping,
      lead,
      heartbeat,
      retryMinMs,
      retryMaxMs,
      connectTimeoutMs,
    }) => [protocols, finalCodes, ping, lead, heartbeat, retryMinMs, retryMaxMs, connectTimeoutMs]
    const element = await fixture(
      markup(`protocols=" a,b  c" final-codes="4401, 4403" ping='{"type":"ping"}' lead=" Prefer " heartbeat="5"
        retry-min-ms="6" retry-max-ms="7" connect-timeout-ms="8"`),
    )
    expect(read(element)).to.eql([['a', 'b', 'c'], [4401, 4403], { type: 'ping' }, 'prefer', 5, 6, 7, 8])
    element.setAttribute('ping', 'are you there')
    expect(element.ping).to.equal('are you there')
    for (const name of element.getAttributeNames()) if (name !== 'group') element.setAttribute(name, ' ')
    expect(read(element)).to.eql(Array(8).fill(undefined))
  })

  it('reports its mechanism while attached, and hands over the lead on resign()', async () => {
    const first = await leading()
    const second = await fixture(markup())
    expect([first.mechanism, detached().mechanism]).to.eql([
      { bus: 'broadcast-channel', election: 'locks' },
      undefined,
    ])
    first.resign()
    await waitUntil(() => second.leader)
    expect(first.hasAttribute('leader')).to.equal(false)
  })

  it('throws for a bad subscription even while detached', () => {
    expect(() => detached().subscribe(new Map())).to.throw('bad-message')
    expect(() => detached().subscribe('join', { unsubscribe() {} })).to.throw('bad-message')
  })

  it('reflects its state as attributes and custom states', async () => {
    const element = await leading()
    expect(outputs(element)).to.eql(['', null, 'local'])
    expect(element.matches(':state(leader):state(local):not(:state(online))')).to.equal(true)
    element.close()
    expect(outputs(element)).to.eql([null, null, 'closed'])
    expect(element.matches(':state(closed):not(:state(leader))')).to.equal(true)
  })

  it('overwrites outputs that come from saved markup or from outside', async () => {
    const leader = await leading()
    expect(outputs(await fixture(markup('leader online status="online"')))).to.eql([null, null, 'local'])
    expect(outputs(leader.cloneNode())).to.eql([null, null, 'closed'])

    leader.removeAttribute('leader')
    leader.setAttribute('online', '')
    leader.setAttribute('status', 'online')
    Object.assign(leader, { leader: false, online: true, status: 'online' })
    await leader.updateComplete
    expect(outputs(leader)).to.eql(['', null, 'local'])
    expect([leader.leader, leader.online, leader.status]).to.eql([true, false, 'local'])
  })

  it('raises events that do not bubble', async () => {
    const [sender, element] = [await leading(), await fixture(markup())]
    const types = ['message', 'error', 'statuschange', 'leaderchange']
    const [raised, bubbled] = [new Set(), []]
    for (const type of types) {
      element.addEventListener(type, (event) => {
        event.preventDefault()
        raised.add(type)
      })
      element.parentNode.addEventListener(type, () => bubbled.push(type))
    }
    sender.relay('hello')
    const { detail, from } = await oneEvent(element, 'message')
    expect([detail, from]).to.eql(['hello', sender.client.id])
    sender.close()
    await oneEvent(element, 'leaderchange')
    element.maxDepth = -1
    await oneEvent(element, 'error')
    element.close()
    expect([...raised]).to.have.members(types)
    expect(bubbled).to.eql([])
  })

  it('raises each message once, before its engine does, whether or not the engine has a listener', async () => {
    const [sender, element] = [await leading(), detached()]
    const received = []
    let engine
    element.addEventListener('clientchange', ({ detail }) => {
      engine ??= detail
    })
    sender.after(element)
    element.addEventListener('message', ({ detail, tag }) => received.push(['element', detail, tag]))
    sender.relay(1, { tag: 'first' })
    await waitUntil(() => received.length)
    engine.addEventListener('message', ({ detail }) => received.push(['engine', detail]))
    sender.relay(2)
    await waitUntil(() => received.length > 2)
    expect(received).to.eql([
      ['element', 1, 'first'],
      ['element', 2, undefined],
      ['engine', 2],
    ])
  })

  it('delivers messages to a listener that was added to its engine through EventTarget.prototype', async () => {
    const [sender, element] = [await leading(), await fixture(markup())]
    const received = new Promise((resolve) =>
      EventTarget.prototype.addEventListener.call(element.client, 'message', resolve),
    )
    sender.relay('hello')
    expect((await received).detail).to.equal('hello')
  })

  it('acts on a new option in the very next call, and on a URL object that was changed', async () => {
    const element = await leading()
    element.relay('fits')
    element.maxMessageBytes = 2
    expect(() => element.relay('too long')).to.throw(/^too-large/)
    element.url = new URL('ws://127.0.0.1:1/first')
    const { client } = element
    element.url.pathname = '/second'
    expect(element.client).not.to.equal(client)
  })

  it('takes no room of its own, and can be hidden', async () => {
    const element = await fixture(markup())
    expect(getComputedStyle(element).display).to.equal('contents')
    element.hidden = true
    expect(getComputedStyle(element).display).to.equal('none')
  })

  it('reads options from attributes, and takes an empty one as unset', async () => {
    const element = await fixture(
      markup('codec=" JSON " max-depth="2" max-message-bytes="" max-queue-messages="3" max-queue-bytes="4"'),
    )
    expect(element).to.include({
      codec: 'json',
      maxDepth: 2,
      maxMessageBytes: undefined,
      maxQueueMessages: 3,
      maxQueueBytes: 4,
    })
    expect(() => element.relay([[[]]])).to.throw(/^too-large/)
  })

  it('takes reliable and durable as on when present, unless the value is "false" or "0"', () => {
    const element = detached()
    for (const name of ['reliable', 'durable']) {
      const read = (text) => {
        element.setAttribute(name, text)
        return !!element[name]
      }
      expect(['', name, 'true', 'false', ' FALSE ', '0'].map(read)).to.eql([
        true,
        true,
        true,
        false,
        false,
        false,
      ])
    }
  })

  it('keeps its engine through a move and a change that is undone, and replaces it on a real change', async () => {
    const element = await leading()
    const { client, group } = element
    element.parentNode.prepend(element)
    element.group = 'other'
    element.group = group
    await element.updateComplete
    expect(element.client).to.equal(client)

    element.group = 'other'
    await element.updateComplete
    expect([client.status, element.getAttribute('status')]).to.eql(['closed', 'local'])
  })

  it('leaves when removed, and joins again when attached again', async () => {
    const element = await leading()
    const { client, parentNode } = element
    element.remove()
    await microtasks()
    expect([client.status, element.client, element.status]).to.eql(['closed', undefined, 'closed'])
    parentNode.append(element)
    await waitUntil(() => element.leader)
  })

  it('raises pendingchange with 0 when it leaves a group that had pending messages', async () => {
    const element = detached({ url: '/live', lead: 'never' })
    const parent = await fixture('<div></div>')
    parent.append(element)
    element.relay('waits')
    expect((await oneEvent(element, 'pendingchange')).detail).to.equal(1)
    element.group += '-other'
    expect((await oneEvent(element, 'pendingchange')).detail).to.equal(0)
  })

  it('stays closed until an option changes', async () => {
    const element = await leading()
    element.close()
    element.relay('ignored')
    await element.updateComplete
    expect(element.status).to.equal('closed')
    element.codec = 'json'
    expect(element.status).to.equal('local')
  })

  describe('while detached', () => {
    it('joins nothing, and keeps relays for when it is attached', async () => {
      const [listener, element] = [await leading(), detached()]
      const received = []
      listener.addEventListener('message', ({ detail }) => received.push(detail))
      range(3).forEach((n) => element.relay(n))
      expect(element.client).to.equal(undefined)
      listener.after(element)
      await waitUntil(() => received.length === 3)
      expect(received).to.eql(range(3))
    })

    it('refuses bad values and a full queue as the engine does', () => {
      const element = detached({ url: '/live', maxQueueMessages: 1 })
      expect(() => element.relay(new Map())).to.throw(/^bad-message/)
      range(2).forEach((n) => element.relay(n))
      expect(element.codes).to.eql(['queue-full'])
    })

    it('resolves a request false instead of waiting for ever', async () => {
      expect(await detached({ url: '/live' }).transact('never')).to.equal(false)
    })

    it('reports, and does not send, what was relayed for another url', async () => {
      const [listener, element] = [await leading(), detached({ url: '/first' })]
      element.relay('for the first')
      element.url = ''
      listener.after(element)
      element.relay('for the second')
      expect((await oneEvent(listener, 'message')).detail).to.equal('for the second')
      expect(element.codes).to.eql(['closed'])
    })

    it('reports, and does not send, what was relayed for another group with no url', async () => {
      const element = detached()
      element.relay('private')
      element.group += '-other'
      const parent = await fixture('<div></div>')
      parent.append(element)
      expect(element.codes).to.eql(['closed'])
    })

    it('flushes at once with nothing relayed, and otherwise once it is attached', async () => {
      const element = detached()
      track(element.whenOnline())
      await element.flush()
      element.relay('early')
      const flushed = track(element.flush())
      await microtasks()
      expect(flushed.outcome).to.equal('pending')
      const parent = await fixture('<div></div>')
      parent.append(element)
      await microtasks()
      expect(flushed.outcome).to.equal(undefined)
    })

    it('drops its relays at clear() with no error, and goes on waiting to be online', async () => {
      const [listener, element] = [await leading(), detached()]
      element.relay('dropped')
      const calls = [element.flush(), element.transact('never'), element.whenOnline()].map(track)
      await element.clear()
      await microtasks()
      expect(calls.map(({ outcome }) => outcome)).to.eql(['interrupted', false, 'pending'])
      element.relay('kept')
      listener.after(element)
      expect([(await oneEvent(listener, 'message')).detail, element.codes]).to.eql(['kept', []])
    })

    it('rejects a waiting whenOnline() when it is closed', async () => {
      const element = detached({ url: '/live' })
      const waiting = track(element.whenOnline())
      element.close()
      await microtasks()
      expect(waiting.outcome).to.equal('closed')
    })
  })
})
