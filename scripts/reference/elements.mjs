import manifest from '../../custom-elements.json' with { type: 'json' }
import { code, NOTICE, page, prose, table } from './markdown.mjs'

function signatureOf({ name, parameters = [], return: result, static: isStatic }) {
  const list = parameters.map(
    (each) =>
      `${each.name}${each.optional || each.default ? '?' : ''}${each.type ? `: ${each.type.text}` : ''}`,
  )
  return `${isStatic ? 'static ' : ''}${name}(${list.join(', ')})${result ? `: ${result.type.text}` : ''}`
}

function describe(element) {
  const {
    members = [],
    attributes = [],
    events = [],
    slots = [],
    cssParts = [],
    cssProperties = [],
  } = element
  const shown = members.filter(({ privacy = 'public', description }) => privacy === 'public' && description)
  const typed = ({ name, type, description }) => [code(name), code(type?.text), prose(description)]
  const named = ({ name, description }) => [code(name) || 'The default', prose(description)]
  const hasAttribute = ({ name }) => attributes.some(({ fieldName }) => fieldName === name)
  return [
    `## ${element.tagName}`,
    prose(element.description),
    table(['Attribute', 'Type', 'Meaning'], attributes.map(typed)),
    table(
      ['Property', 'Type', 'Meaning'],
      shown.filter((member) => member.kind === 'field' && !hasAttribute(member)).map(typed),
    ),
    table(
      ['Method', 'Meaning'],
      shown
        .filter(({ kind }) => kind === 'method')
        .map((each) => [code(signatureOf(each)), prose(each.description)]),
    ),
    table(['Event', 'Type', 'Meaning'], events.map(typed)),
    table(['Slot', 'Meaning'], slots.map(named)),
    table(['Part', 'Meaning'], cssParts.map(named)),
    table(['Custom property', 'Meaning'], cssProperties.map(named)),
  ]
}

/** Every tag, from the manifest that editors read too. */
export function elementsPage() {
  const elements = manifest.modules
    .flatMap(({ declarations }) => declarations)
    .filter(({ tagName }) => tagName)
  return page([
    NOTICE,
    '# Elements',
    'Each attribute is a property too, in camel case. [The element](element.md) and [No-code elements](no-code.md) have the rules behind them.',
    elements.map(describe),
  ])
}
