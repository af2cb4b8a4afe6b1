import MagicString from 'magic-string'

/** The decoder's methods for streams. A frame is always decoded whole. */
const STREAM_METHODS = [
  'appendBuffer',
  'decodeMulti',
  'decodeAsync',
  'decodeArrayStream',
  'decodeStream',
  'decodeMultiAsync',
  'readArraySize',
]

/**
 * Vite plugins that take from the script build the library code that never runs in it, and that tree-shaking
 * cannot see is unused. One that could break its library fails the build if it stops matching.
 */
export function trimLibraries() {
  return [
    {
      // LitElement hands every render to lit-html, though <station-client> renders no template.
      // A bundle that imports `html` finds no such export here, and fails.
      name: 'no-lit-templates',
      enforce: 'pre',
      resolveId: (id) => (id === 'lit-html' ? '\0no-lit-templates' : undefined),
      load: (id) =>
        id === '\0no-lit-templates' ? 'export const noChange = {}, render = () => {}' : undefined,
    },
    {
      // Values are checked before they are encoded, and every failure to decode becomes `bad-frame`.
      name: 'no-msgpack-error-texts',
      transform(code, id) {
        if (!id.includes('/@msgpack/msgpack/dist.esm/')) return
        const text = new MagicString(code)
        for (const { indices } of code.matchAll(/^ *throw new \w*Error\((.+)\);$/dgm))
          text.remove(...indices[1])
        return { code: text.toString(), map: text.generateMap({ hires: 'boundary' }) }
      },
    },
    {
      name: 'no-msgpack-streams',
      transform(code, id) {
        if (!id.endsWith('/@msgpack/msgpack/dist.esm/Decoder.mjs')) return
        const decoder = this.parse(code).body.find((node) => node.declaration?.id?.name === 'Decoder')
        const text = new MagicString(code)
        for (const name of STREAM_METHODS) {
          const method = decoder?.declaration.body.body.find((member) => member.key.name === name)
          if (!method) this.error(`MessagePack's Decoder has no method ${name} any more.`)
          text.remove(method.start, method.end)
        }
        const trimmed = text.toString()
        const called = STREAM_METHODS.find((name) => trimmed.includes(`.${name}(`))
        if (called) this.error(`MessagePack's Decoder now needs its method ${called}.`)
        return { code: trimmed, map: text.generateMap({ hires: 'boundary' }) }
      },
    },
  ]
}
