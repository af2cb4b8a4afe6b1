import { expect, fixture, oneEvent, waitUntil } from '@open-wc/testing'
import { html, LitElement } from 'lit'
import { StationClientChangeEvent, StationClientElement, StationController } from '../components/index.ts'
import {
  StationClient,
  StationErrorEvent,
  StationLeaderEvent,
  StationMessageEvent,
  StationStatusEvent,
} from '../src/index.ts'

let count = 0
const newName = () => `lit-test-${++count}`
const shown = (element) => element.shadowRoot.querySelector('p').textContent
const slotsOf = (element) => [...element.shadowRoot.querySelectorAll('slot')].map(({ name }) => name)

/** Two clients of a new group, of which the first leads. */
async function pair(tag = 'station-client') {
  const group = newName()
  const { children } = await fixture(
    `<div><${tag} group="${group}"></${tag}><${tag} group="${group}"></${tag}></div>`,
  )
  await waitUntil(() => children[0].leader)
  return [...children]
}

describe('a subclass of <station-client>', () => {
  it('draws its render(), again on each change of state, and keeps the slots', async () => {
    const tag = newName()
    class Badge extends StationClientElement {
      render() {
        return html`<p>${this.status} ${this.leader}</p>`
      }
      // A subclass need not call `super.updated()`.
      updated() {}
    }
    Badge.define(tag)
    const [first, second] = await pair(tag)
    await first.updateComplete
    expect([shown(first), shown(second), slotsOf(first)]).to.eql(['local true', 'local false', ['', 'local']])
    first.close()
    await waitUntil(() => shown(second) === 'local true')
    expect([shown(first), slotsOf(first)]).to.eql(['closed false', ['', 'closed']])
  })

  it('has the slots wherever it puts super.render()', async () => {
    const tag = newName()
    class Framed extends StationClientElement {
      render() {
        return html`<section>${super.render()}</section>`
      }
    }
    Framed.define(tag)
    const [{ shadowRoot }] = await pair(tag)
    expect(['slot', 'section > slot'].map((selector) => shadowRoot.querySelectorAll(selector).length)).to.eql(
      [2, 2],
    )
  })
})

describe("a subclass's own lifecycle", () => {
  it('keeps the slots when it changes to a template without super.render()', async () => {
    const tag = newName()
    class Switching extends StationClientElement {
      render() {
        return this.status === 'closed' && this.hasUpdated ? html`<p>closed</p>` : super.render()
      }
    }
    Switching.define(tag)
    const [first] = await pair(tag)
    first.close()
    await first.updateComplete
    expect([shown(first), slotsOf(first)]).to.eql(['closed', ['', 'closed']])
  })

  it('has no slots if it draws in the light DOM', async () => {
    const tag = newName()
    class Light extends StationClientElement {
      createRenderRoot() {
        return this
      }
    }
    Light.define(tag)
    const [first] = await pair(tag)
    expect(first.children.length).to.equal(0)
  })

  it('is not updated by its own relays', async () => {
    const tag = newName()
    let updates = 0
    class Reporting extends StationClientElement {
      render() {
        return html`<p>${this.status}</p>`
      }
      updated() {
        super.updated()
        updates++
      }
    }
    Reporting.define(tag)
    const element = Object.assign(document.createElement(tag), {
      transport: () => ({ send() {} }),
      url: '/' + tag,
    })
    ;(await fixture('<div></div>')).append(element)
    await waitUntil(() => element.leader && !element.isUpdatePending)
    element.addEventListener('error', (event) => event.preventDefault())
    const before = updates
    element.relay('waits')
    await oneEvent(element, 'pendingchange')
    await element.updateComplete
    expect([element.pending, updates]).to.eql([1, before])
  })

  it('gets its first engine after firstUpdated()', async () => {
    const tag = newName()
    const engines = []
    class Late extends StationClientElement {
      firstUpdated() {
        this.addEventListener('clientchange', ({ detail }) => engines.push(detail))
        this.group = tag
      }
    }
    Late.define(tag)
    const element = await fixture(`<${tag}></${tag}>`)
    expect(engines).to.eql([element.client])
  })

  it('has a property applied by a bare requestUpdate()', async () => {
    const tag = newName()
    let user = 'first'
    class Computed extends StationClientElement {
      get group() {
        return tag + user
      }
    }
    Computed.define(tag)
    const element = await fixture(`<${tag}></${tag}>`)
    const { client } = element
    user = 'second'
    element.requestUpdate()
    await element.updateComplete
    expect(client.status).to.equal('closed')
  })
})

describe('define()', () => {
  it('lets an element that is already waiting find the new tag', async () => {
    const tag = newName()
    const client = await fixture(`<${tag} group="${tag}"><station-text></station-text></${tag}>`)
    StationClientElement.define(tag)
    expect(client.firstElementChild.station).to.equal(client)
  })

  it('gives the element a second tag, by which other elements find it', async () => {
    const tag = newName()
    const Defined = StationClientElement.define(tag)
    expect(StationClientElement.define(tag)).to.equal(Defined)
    expect(StationClientElement.define()).to.equal(StationClientElement)
    const client = await fixture(`<${tag} group="${tag}"><station-text></station-text></${tag}>`)
    expect(client).to.be.instanceOf(StationClientElement)
    expect(client.firstElementChild.station).to.equal(client)
  })

  it('throws for a tag that is taken or invalid', () => {
    class Other extends StationClientElement {}
    expect(() => Other.define()).to.throw(DOMException)
    expect(() => Other.define('nodash')).to.throw(DOMException)
  })
})

describe("an element's events", () => {
  it('are of the exported classes', async () => {
    const [first, second] = await pair()
    first.relay('hello', { tag: 'greeting' })
    const message = await oneEvent(second, 'message')
    expect(message).to.be.instanceOf(StationMessageEvent).and.instanceOf(CustomEvent)
    expect([message.detail, message.from, message.tag]).to.eql(['hello', first.client.id, 'greeting'])

    const classes = {}
    for (const type of ['statuschange', 'leaderchange', 'clientchange', 'error'])
      first.addEventListener(type, (event) => {
        event.preventDefault()
        classes[type] = event.constructor
      })
    first.maxDepth = -1
    await waitUntil(() => classes.error)
    first.remove()
    await waitUntil(() => classes.leaderchange)
    expect(classes).to.eql({
      statuschange: StationStatusEvent,
      leaderchange: StationLeaderEvent,
      clientchange: StationClientChangeEvent,
      error: StationErrorEvent,
    })
  })

  it('reach onmessage, until it is replaced or cleared', async () => {
    const [first, second] = await pair()
    const calls = []
    const handlerNamed = (name) =>
      function ({ detail }) {
        calls.push([name, detail, this === second])
      }
    expect(second.onmessage).to.equal(null)
    for (const [index, handler] of [handlerNamed('old'), handlerNamed('new'), null].entries()) {
      second.onmessage = handler
      expect(second.onmessage).to.equal(handler)
      first.relay(index)
      await oneEvent(second, 'message')
    }
    expect(calls).to.eql([
      ['old', 0, true],
      ['new', 1, true],
    ])
  })

  it('reach a handler that was set before the element was defined', async () => {
    const tag = newName()
    const element = await fixture(`<${tag} group="${tag}"></${tag}>`)
    const statuses = []
    element.onstatuschange = ({ detail }) => statuses.push(detail)
    StationClientElement.define(tag)
    expect(statuses).to.eql(['local'])
  })
})

describe('StationController', () => {
  /** Defines an element that shows its controller's state, and returns its tag. */
  function defineHost(options) {
    const tag = newName()
    class Host extends LitElement {
      station = new StationController(this, options)
      render() {
        return html`<p>${this.station.status} ${this.station.message}</p>`
      }
    }
    customElements.define(tag, Host)
    return tag
  }

  it('draws its host for each message and status, and sends through the nearest client', async () => {
    const [first, second] = await pair()
    const received = []
    const host = document.createElement(defineHost({ onMessage: (message) => received.push(message) }))
    second.append(host)
    first.relay('one')
    first.relay('two')
    await waitUntil(() => received.length === 2 && shown(host) === 'local two')
    expect(received).to.eql(['one', 'two'])
    host.station.relay('back')
    expect((await oneEvent(first, 'message')).detail).to.equal('back')
    second.close()
    await waitUntil(() => shown(host) === 'closed two')
  })

  it("does not show one group's message in the next", async () => {
    const [first, second] = await pair()
    const host = second.appendChild(document.createElement(defineHost()))
    first.relay('private')
    await waitUntil(() => host.station.message && shown(host) === 'local private')
    second.group = newName()
    await waitUntil(() => shown(host) === 'local ')
  })

  it('finds a client that comes later, and refuses to send until then', async () => {
    const id = newName()
    const tag = defineHost({ for: id })
    const host = await fixture(`<${tag}></${tag}>`)
    expect(() => host.station.relay('early')).to.throw(/^closed: .*no <station-client>/)
    expect([shown(host), await host.station.transact('early')]).to.eql(['closed ', false])
    await fixture(`<station-client id="${id}" group="${id}"></station-client>`)
    await waitUntil(() => shown(host) === 'local ')
  })

  it('listens to a given client only while its host is in the page, and leaves it open', async () => {
    const [first] = await pair()
    const station = new StationClient(null, { group: first.group })
    const received = []
    const tag = defineHost({ station, onMessage: (message) => received.push(message) })
    const host = await fixture(`<${tag}></${tag}>`)
    first.relay('attached')
    await oneEvent(station, 'message')
    host.remove()
    first.relay('detached')
    await oneEvent(station, 'message')
    expect([received, station.status]).to.eql([['attached'], 'local'])
    station.close()
  })

  it("keeps a given client's last message when its host is moved", async () => {
    const [first, second] = await pair()
    const host = first.appendChild(document.createElement(defineHost({ station: second })))
    first.relay('kept')
    await oneEvent(second, 'message')
    second.append(host)
    await host.updateComplete
    expect(shown(host)).to.equal('local kept')
  })

  it('throws for a bad option', () => {
    const host = { addController() {} }
    expect(() => new StationController(host, { url: '/live' })).to.throw(/^bad-option: url is not an option/)
    expect(() => new StationController(host, { station: '#id' })).to.throw(/^bad-option: station must be/)
  })
})
