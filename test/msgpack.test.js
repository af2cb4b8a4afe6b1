// The reference is @msgpack/msgpack with its default options, as most stations in JavaScript will use it.
import { decode, encode, encodeTimeSpecToTimestamp, ExtData } from '@msgpack/msgpack'
import { expect } from '@open-wc/testing'
import fc from 'fast-check'
import { defaults } from '../src/options.ts'
import { encode as encodeFrame, keyOfMessage } from '../src/wire/codec.ts'
import { pack, unpack } from '../src/wire/msgpack.ts'
import { range } from './support/world.js'

const around = (limits) => limits.flatMap((limit) => [limit - 1, limit, limit + 1])
const text = fc.oneof(fc.string(), fc.string({ unit: 'grapheme', maxLength: 100 }))
const leaves = [
  text,
  fc.boolean(),
  fc.constant(null),
  fc.maxSafeInteger(),
  fc.integer(),
  fc.double().filter((n) => !Object.is(n, -0) && !Number.isNaN(n)),
  fc.date({ noInvalidDate: true }),
  fc.uint8Array(),
]
const tree = fc.anything({ values: leaves, key: text.filter((key) => key !== '__proto__') })

function agrees(value) {
  const bytes = encode(value, { ignoreUndefined: true })
  expect(pack(value).join()).to.equal(bytes.join())
  expect(unpack(bytes)).to.eql(decode(bytes))
}

describe('MessagePack', () => {
  it('is written and read as the reference does, for any tree', () => {
    fc.assert(fc.property(tree, agrees), { seed: 3, numRuns: 1000 })
  })

  it('is written and read as the reference does, on each side of each change of width', () => {
    const powers = [0, 5, 7, 8, 15, 16, 31, 32, 53].map((power) => 2 ** power)
    for (const n of around([...powers, ...powers.map((n) => -n)])) agrees(n)
    for (const seconds of around([0, 2 ** 32, 2 ** 34]))
      for (const ms of [0, 1, 999]) agrees(new Date(seconds * 1000 + ms))
    for (const length of around([1, 16, 32, 64, 256, 2 ** 16])) {
      const items = range(length)
      for (const value of [
        'x'.repeat(length),
        'é'.repeat(length),
        new Uint8Array(length),
        items,
        { ...items },
      ])
        agrees(value)
    }
    for (const value of [
      NaN,
      -0,
      [undefined],
      { gone: undefined },
      '\ufeffé',
      new Uint16Array([1, 2, 3]).subarray(1),
    ])
      agrees(value)
  })

  it('is read in the forms that only other writers use', () => {
    const forms = [
      encode(1.5, { forceFloat32: true }),
      encode([2n ** 64n - 1n, -(2n ** 63n), 2n ** 53n + 3n, 5n], { useBigInt64: true }),
      Uint8Array.of(0x81, 7, 0xc3),
    ]
    for (const bytes of forms) expect(unpack(bytes)).to.eql(decode(bytes))
    for (const length of [0, 1, 2, 3, 4, 8, 16, 300, 70_000]) {
      const data = new Uint8Array(length).fill(9)
      expect(unpack(encode(new ExtData(5, data)))).to.eql({ type: 5, data })
    }
  })

  it('keeps a U+FEFF at the start of a string or key of any length', () => {
    for (const length of [1, 20, 300]) {
      const marked = '\ufeff' + 'x'.repeat(length)
      expect(unpack(pack({ [marked]: [marked] }))).to.eql({ [marked]: [marked] })
    }
  })

  it('reads invalid UTF-8 as U+FFFD, and takes no bytes from the next value', () => {
    expect(unpack(Uint8Array.of(0x92, 0xa2, 0x61, 0xe2, 0xa1, 0x62))).to.eql(['a\ufffd', 'b'])
  })

  it('writes half of a surrogate pair as U+FFFD, in a value and in a key', () => {
    const half = '😀'.slice(0, 1)
    const frame = encodeFrame({ [half]: `😀${half}` }, 'msgpack', defaults)
    expect(frame.join()).to.equal(encode({ '\ufffd': '😀\ufffd' }).join())
  })

  it('gives each binary value a buffer of its own, and tells it from the text beside it', () => {
    const value = ['', new Uint8Array(0), 'ab', Uint8Array.of(97, 98), { é: Uint8Array.of(1) }]
    const bytes = encode(value)
    const padded = Uint8Array.of(0, 0, ...bytes, 0)
    const read = unpack(padded.subarray(2, -1))
    padded.fill(0)
    expect(read).to.eql(value)
    expect(read[3].buffer.byteLength).to.equal(2)
  })

  it('gives a subscription the key that tabs of earlier releases give it', () => {
    expect(keyOfMessage({ b: 1, a: 'é', c: undefined }, 'json', defaults)).to.equal(
      '130,161,97,162,195,169,161,98,1',
    )
    expect(keyOfMessage('\ud800', 'json', defaults)).to.equal('163,239,191,189')
  })

  it('never reads a timestamp as later than it is', () => {
    const read = (sec) =>
      +unpack(encode(new ExtData(-1, encodeTimeSpecToTimestamp({ sec, nsec: 999_999_999 }))))
    for (const sec of [1_798_761_599, -1]) expect(read(sec)).to.equal(sec * 1000 + 999)
  })

  it('is refused when damaged exactly where the reference refuses it', () => {
    const refuses = (read, bytes) => {
      try {
        read(bytes)
        return false
      } catch {
        return true
      }
    }
    const property = fc.property(tree, fc.nat(), fc.nat(255), (value, place, byte) => {
      const bytes = encode(value)
      expect(refuses(unpack, bytes.subarray(0, place % bytes.length))).to.equal(true)
      // The reference makes room for a promised length, which could be gigabytes.
      bytes[place % bytes.length] = byte === 0xdd ? 0xc1 : byte
      expect(refuses(unpack, bytes)).to.equal(refuses(decode, bytes))
    })
    fc.assert(property, { seed: 3, numRuns: 2000 })
    expect(refuses(unpack, encode(JSON.parse('{"__proto__":1}')))).to.equal(true)
  })

  it('is read at any depth, and refused at once when a length is a lie', () => {
    expect(unpack(new Uint8Array(1e6).fill(0x91).fill(0, -1))).to.be.an('array')
    expect(unpack(Uint8Array.from([...Array(1e5).fill(0x91), 0xc4, 0]))).to.be.an('array')
    expect(unpack(encode([[1]]), 2)).to.eql([[1]])
    expect(() => unpack(encode([[[1]]]), 2)).to.throw(RangeError)
    for (const code of [0xc6, 0xc9, 0xdb, 0xdd, 0xdf])
      expect(() => unpack(Uint8Array.of(code, 255, 255, 255, 255, 0))).to.throw(RangeError)
    // Each of these arrays claims 65,535 items, which the library alone would make room for.
    expect(() => unpack(Uint8Array.from(range(30_000), (n) => (n % 3 ? 0xff : 0xdc)))).to.throw(RangeError)
  })
})
