const escaped = (text) => text.replace(/[&"<>]/g, (character) => `&#${character.charCodeAt(0)};`)

const attributesOf = (values, prefix = '') =>
  Object.entries(values)
    .map(([name, value]) => ` ${prefix}${name}${value === true ? '' : `="${escaped(value)}"`}`)
    .join('')

/**
 * The embed code for a script's address and a client's attributes. `asScript` is for editors that strip unknown
 * tags.
 */
export function snippet({ script, attributes, asScript, inspector }) {
  const source = `<script src="${escaped(script)}"`
  const lines = asScript
    ? [`${source}${attributesOf({ url: '', ...attributes }, 'data-')}></script>`]
    : [`${source}></script>`, `<station-client${attributesOf(attributes)}></station-client>`]
  if (inspector && !asScript) lines.push('<station-inspector></station-inspector>')
  return lines.join('\n')
}
