import { expect } from '@open-wc/testing'
import { cleanUrl } from '../src/util/text.ts'
import { resolveUrl } from '../src/wire/url.ts'

const read = (url, base = 'https://site.example/app/page.html?x=1', origin = new URL(base).origin) =>
  resolveUrl(cleanUrl(url), base, origin)

describe('a URL', () => {
  it('has one form, however it is spelled', () => {
    const spellings = [
      'wss://site.example/app/live',
      ' \n"wss://site.example/app/live"\u00a0',
      '\u201cwss://site.example/app/live\u201d',
      '\u200bWSS://Site.Example:443/app/live?#top',
      'HTTPS://site.example/app/live',
      '//site.example/app/live',
      '/app/live',
      './live',
      '../app/live',
      'live',
      new URL('wss://site.example/app/live'),
    ]
    for (const url of spellings) expect(read(url), String(url)).to.equal('wss://site.example/app/live')
  })

  it('keeps the case of its path, and its query', () => {
    expect(read('/Room?Token=a b')).to.equal('wss://site.example/Room?Token=a%20b')
  })

  it('may be insecure on a secure page only for loopback', () => {
    expect(() => read('http://site.example/live')).to.throw('is not secure, and this page is. Use wss://.')
    expect(read('ws://localhost:8787')).to.equal('ws://localhost:8787/')
    expect(read('/live', 'http://intranet/')).to.equal('ws://intranet/live')
  })

  it("is judged secure or not by the page's origin, whatever its base", () => {
    expect(read('ws://intranet/live', 'https://cdn.example/', 'http://intranet')).to.equal(
      'ws://intranet/live',
    )
    expect(() => read('ws://intranet/live', 'http://intranet/', 'https://site.example')).to.throw(
      'is not secure',
    )
    expect(() => read('ws://intranet/live', 'https://site.example/', 'null')).to.throw('is not secure')
  })

  it('is resolved in a page that has a variable named origin', () => {
    const own = Object.getOwnPropertyDescriptor(window, 'origin')
    window.origin = { x: 0, y: 0 }
    try {
      expect(resolveUrl('wss://site.example/live')).to.equal('wss://site.example/live')
    } finally {
      Object.defineProperty(window, 'origin', own)
    }
  })

  const mistakes = [
    'ftp://site.example',
    'javascript:alert(1)',
    'wss://',
    'wss//site.example',
    'site.example/live',
    'localhost:8787',
    '127.0.0.1:8787',
    'your url here',
    '{{url}}',
    '#',
    {},
  ]
  for (const url of mistakes) it(`is refused as ${url}`, () => expect(() => read(url)).to.throw(/^bad-url/))

  it('is refused as a path where the page has no address to resolve it against', () => {
    for (const base of ['about:blank', 'file:///page.html'])
      expect(() => read('/live', base)).to.throw(/^bad-url/)
  })

  it('is quoted in an error without its query, fragment or password', () => {
    for (const url of [
      'ws://ann:secret@site.example/live?token=secret',
      'ftp://site.example/live#secret',
      'site.example/live?a=\nsecret',
    ])
      expect(() => read(url)).to.throw(/^(?![^]*secret).*site\.example\/live"/)
  })
})
