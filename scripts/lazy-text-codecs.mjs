const STAND_INS = {
  'new TextEncoder()': '{ encodeInto: (text, bytes) => new TextEncoder().encodeInto(text, bytes) }',
  'new TextDecoder()': '{ decode: (bytes) => new TextDecoder().decode(bytes) }',
}

/**
 * A Vite plugin for the CommonJS build. @msgpack/msgpack makes a TextEncoder and a TextDecoder as it loads. Jest's jsdom
 * environment has neither, so a test that only required this package would throw. With this plugin, each is made when
 * a long string needs it.
 */
export const lazyTextCodecs = {
  name: 'lazy-text-codecs',
  transform(code, id) {
    if (!id.endsWith('/@msgpack/msgpack/dist.esm/utils/utf8.mjs')) return undefined
    return { code: code.replace(/new Text(En|De)coder\(\)/g, (call) => STAND_INS[call]), map: null }
  },
}
