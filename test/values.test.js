import { expect } from '@open-wc/testing'
import fc from 'fast-check'
import { observable } from 'mobx'
import { proxy } from 'valtio/vanilla'
import { reactive } from 'vue'
import { defaults } from '../src/options.ts'
import { decode, encode } from '../src/wire/codec.ts'
import { overLimitError, snapshot } from '../src/wire/frames.ts'

const copy = (value, limits = defaults) => snapshot(value, limits).copy
const nested = (levels) => (levels ? [nested(levels - 1)] : 'leaf')

describe('a value for other members', () => {
  it('is what structured clone gives', () => {
    const everything = {
      withBigInt: true,
      withDate: true,
      withMap: true,
      withSet: true,
      withTypedArray: true,
      withSparseArray: true,
    }
    const property = fc.property(fc.anything(everything), (value) => {
      expect(copy({ value })).to.eql(structuredClone({ value }))
    })
    fc.assert(property, { seed: 2, numRuns: 300 })
  })

  it('keeps shared and circular references, and shares nothing with the original', () => {
    const shared = { bytes: Uint8Array.of(1), file: new File(['text'], 'a.txt'), pattern: /a/g }
    const value = { one: shared, two: new Map([['key', shared]]) }
    value.self = value
    const copied = copy(value)
    shared.bytes[0] = 2
    expect([copied.self === copied, copied.one === copied.two.get('key')]).to.eql([true, true])
    expect([copied.one.bytes[0], copied.one.file.name, copied.one.pattern]).to.eql([1, 'a.txt', /a/g])
  })

  it('keeps a __proto__ key as a key', () => {
    const copied = copy(JSON.parse('{"__proto__":{"admin":true}}'))
    expect([copied.admin, Object.keys(copied)]).to.eql([undefined, ['__proto__']])
  })

  for (const [library, wrap] of Object.entries({ Vue: reactive, MobX: observable, Valtio: proxy })) {
    it(`may be a ${library} proxy`, () => {
      const plain = () => ({
        list: [{ n: 1 }],
        at: new Date(5),
        map: new Map([['key', { n: 2 }]]),
        set: new Set([3]),
      })
      const wrapped = wrap(plain())
      expect(() => structuredClone(wrapped)).to.throw()
      expect(structuredClone(copy(wrapped))).to.eql(plain())
    })
  }

  it('is refused, with its path, where it cannot be copied', () => {
    const getter = {
      get broken() {
        throw new Error('no')
      },
    }
    for (const bad of [
      () => {},
      Symbol(),
      document.body,
      new WeakMap(),
      Promise.resolve(),
      new Headers(),
      getter,
      // A module can be cloned within a page, but a tab in another process cannot read it.
      new WebAssembly.Module(Uint8Array.of(0, 97, 115, 109, 1, 0, 0, 0)),
    ])
      expect(() => copy({ list: [0, bad] })).to.throw(/^bad-message: message\.list\[1\] is /)
  })

  it('is refused if it is undefined or imitates a frame, but not if it only contains such a value', () => {
    for (const bad of [undefined, ['station-client-request', '1', 2], reactive(['station-client-future'])])
      expect(() => copy(bad)).to.throw(/^bad-message/)
    expect(copy([['station-client-request']])).to.eql([['station-client-request']])
  })

  it('is bounded in depth and size', () => {
    expect(copy(nested(100))).to.eql(nested(100))
    expect(() => copy(nested(101))).to.throw(/^too-large: .*maxDepth/)
    for (const large of ['x'.repeat(11), new ArrayBuffer(11), new Array(2 ** 31)])
      expect(() => copy({ large }, { ...defaults, maxMessageBytes: 10 })).to.throw(
        /^too-large: message\.large /,
      )
  })

  it('is refused unread if it is a huge sparse array, whose walk would freeze the page', () => {
    const byId = new Proxy(Object.assign([], { 2_000_000_000: 'user' }), {
      has: () => expect.fail('The array was walked.'),
    })
    expect(() => copy({ byId })).to.throw(/^too-large: message\.byId /)
  })

  it('may fill the size limit', () => {
    expect(copy([1, 2, 3], { ...defaults, maxMessageBytes: 4 })).to.eql([1, 2, 3])
  })
})

describe('a value for the station', () => {
  const REFUSED = Symbol()
  const SAME = Symbol()
  const circular = {}
  circular.self = circular
  class Point {
    x = 1
  }

  function verbFor(result) {
    if (result === REFUSED) return 'refused'
    return result === SAME ? 'carried' : 'converted'
  }

  // Each row has a name, a value, and what becomes of the value in MessagePack and in JSON.
  // prettier-ignore
  const table = [
    ['plain data', [null, true, -1.5, 2 ** 53 - 1, 'é😀', { a: [] }], SAME, SAME],
    ['undefined', { gone: undefined, list: [undefined] }, { list: [null] }, { list: [null] }],
    ['a class instance', new Point(), { x: 1 }, { x: 1 }],
    ['NaN', NaN, SAME, REFUSED],
    ['Infinity', -Infinity, SAME, REFUSED],
    ['a Date', new Date(5), SAME, '1970-01-01T00:00:00.005Z'],
    ['an invalid Date', new Date(NaN), REFUSED, REFUSED],
    ['a Uint8Array', Uint8Array.of(1, 2, 3).subarray(1), SAME, REFUSED],
    ['an ArrayBuffer', Uint8Array.of(1, 2).buffer, Uint8Array.of(1, 2), REFUSED],
    ['another view', Int16Array.of(-1), Uint8Array.of(255, 255), REFUSED],
    ['a bigint', 1n, REFUSED, REFUSED],
    ['a Map', new Map([[1, 2]]), REFUSED, REFUSED],
    ['a Set', new Set([1]), REFUSED, REFUSED],
    ['a RegExp', /a/, REFUSED, REFUSED],
    ['an Error', new Error('a'), REFUSED, REFUSED],
    ['a Blob', new Blob(['a']), REFUSED, REFUSED],
    ['a circular value', circular, REFUSED, REFUSED],
    ['a __proto__ key', JSON.parse('{"__proto__":1}'), REFUSED, REFUSED],
  ]

  for (const [name, value, ...results] of table) {
    for (const [index, codec] of ['msgpack', 'json'].entries()) {
      const result = results[index]
      it(`${name} is ${verbFor(result)} by ${codec}`, () => {
        const send = () => decode(encode(copy({ value }), codec, defaults)).value
        if (result === REFUSED) expect(send).to.throw(/^bad-message: message\.value/)
        else expect(send()).to.eql(result === SAME ? value : result)
      })
    }
  }

  it('is measured in encoded bytes, in both directions', () => {
    const limits = { ...defaults, maxMessageBytes: 10 }
    expect(encode('éééé', 'json', limits)).to.equal('"éééé"')
    expect(overLimitError('"éééé"', 'éééé', limits)).to.equal(undefined)
    expect(() => encode('ééééé', 'json', limits)).to.throw(/^too-large/)
    expect(overLimitError('"ééééé"', 'ééééé', limits).code).to.equal('too-large')
  })

  it('is refused quickly when shared references would multiply it', () => {
    let value = 'x'.repeat(1000)
    for (let level = 0; level < 90; level++) value = [value, value]
    expect(() => encode(copy(value), 'msgpack', defaults)).to.throw(/^too-large/)
  })
})
