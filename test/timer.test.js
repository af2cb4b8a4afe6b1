import { expect } from '@open-wc/testing'
import { Alarm, SLACK_MS } from '../src/util/timer.ts'
import { range } from './support/world.js'

describe('an alarm', () => {
  let now, timers, rung, lifetime, alarm
  const set = (name, ms = 100) => alarm.set(ms, 0, () => rung.push([name, now]))
  function advance(ms) {
    for (let elapsed = 0; elapsed < ms; elapsed++) {
      now++
      for (const { at, signal, callback } of [...timers]) if (at === now && !signal.aborted) callback()
    }
  }

  beforeEach(() => {
    now = 1000
    timers = []
    rung = []
    lifetime = new AbortController()
    const after = (ms, signal, callback) => timers.push({ at: now + ms, signal, callback })
    alarm = new Alarm({ elapsed: () => now, after }, lifetime.signal)
  })

  it('rings once, for what was set last, and never more than its slack too early', () => {
    for (const n of range(200)) {
      advance(1)
      set(n)
    }
    advance(500)
    expect(rung.map(([name]) => name)).to.eql([199])
    expect(rung[0][1]).to.be.within(1300 - SLACK_MS, 1300)
    expect(timers.length).to.equal(200 / SLACK_MS)
  })

  it('can be brought forward, and set again once it has rung', () => {
    set('late', 500)
    set('soon', 10)
    advance(10)
    set('again', 5)
    advance(1000)
    expect(rung).to.eql([
      ['soon', 1010],
      ['again', 1015],
    ])
  })

  it('is silent once it is cleared, or its signal has aborted', () => {
    set('cleared')
    alarm.clear()
    advance(200)
    set('ended')
    lifetime.abort()
    advance(200)
    expect(rung).to.eql([])
  })
})
