// All that a binding can do to its element. Authors who may not post scripts can write these attributes, so nothing here
// sets markup, or an address that could run code.
import { cleanUrl } from '../../src/util/text.js'
import { setText } from '../dom.js'
import { hint } from '../hints.js'
import { valueAt } from '../show-value.js'
import { isOn, numberIn, textWriter } from './formats.js'

export const PREFIX = 'data-station-'

/** The text of these is code, markup, a form's value, or the whole page. */
const NO_TEXT = /^(script|style|template|noscript|iframe|object|textarea|select|option|html|head|body)$/

/** Shows a message's data, which is undefined while there has been no message. */
export type Setter = (data: unknown) => void

/** Makes a setter, or returns why the element cannot have it. */
type SetterFactory = (element: HTMLElement, path: string, signal: AbortSignal) => Setter | string

/** What the author wrote, which is put back while there is no value. It is noted once, as an element may be bound again. */
const originals = new WeakMap<Element, Map<string, unknown>>()

function originalOf<T>(element: Element, name: string, read: () => T): T {
  const known = originals.get(element) ?? new Map<string, unknown>()
  originals.set(element, known)
  if (!known.has(name)) known.set(name, read())
  return known.get(name) as T
}

/** `undefined` puts the author's own value back, and `null` removes the attribute. */
function setAttribute(element: Element, name: string, value: string | null | undefined): void {
  const original = originalOf(element, name, () => element.getAttribute(name))
  const wanted = value === undefined ? original : value
  if (wanted === null) element.removeAttribute(name)
  else if (wanted !== element.getAttribute(name)) element.setAttribute(name, wanted)
}

/** A theme's `display` would override `hidden` alone. */
export function setShown(element: HTMLElement, isShown: boolean): void {
  const display = originalOf(element, 'display', () => element.style.display.replace('none', ''))
  element.toggleAttribute('hidden', !isShown)
  element.style.setProperty('display', isShown ? display : 'none', isShown ? '' : 'important')
}

export function webAddressIn(value: unknown): string | undefined {
  try {
    const { protocol, href } = new URL(
      typeof value === 'string' && value.trim() ? value : 'about:',
      document.baseURI,
    )
    return /^https?:$/.test(protocol) ? href : undefined
  } catch {
    return undefined
  }
}

const addressSetter =
  (tag: string, name: string): SetterFactory =>
  (element, path) => {
    if (element.localName !== tag) return `works only on <${tag}>`
    return (data) => {
      const value = valueAt(data, path)
      const address = webAddressIn(value)
      if (value && !address) hint(element, `${PREFIX}${name} takes only an http or https address.`)
      setAttribute(element, name, address)
      // An editor adds this to an image, and the browser prefers it to `src`.
      if (tag === 'img') setAttribute(element, 'srcset', address ? null : undefined)
    }
  }

const FACTORIES: Record<string, SetterFactory> = {
  text(element, path, signal) {
    if (NO_TEXT.test(element.localName)) return `cannot be used on <${element.localName}>`
    const placeholder = originalOf(element, 'children', () => [...element.childNodes])
    const write = textWriter(element, cleanUrl(element.getAttribute(`${PREFIX}format`)), signal, (text) => {
      if (text !== undefined) setText(element, text)
      else if (element.firstChild !== (placeholder[0] ?? null)) element.replaceChildren(...placeholder)
    })
    return (data) => write(valueAt(data, path))
  },
  show(element, path) {
    const isNegated = path.startsWith('!')
    const wasShown = originalOf(
      element,
      'shown',
      () => !element.hasAttribute('hidden') && element.style.display !== 'none',
    )
    return (data) =>
      setShown(
        element,
        data === undefined ? wasShown : isOn(valueAt(data, path.slice(isNegated ? 1 : 0))) !== isNegated,
      )
  },
  src: addressSetter('img', 'src'),
  href: addressSetter('a', 'href'),
  value(element, path) {
    if (!/^(progress|meter)$/.test(element.localName)) return 'works only on <progress> and <meter>'
    return (data) => {
      const value = valueAt(data, path)
      const number = numberIn(value)
      if (value && number === undefined) hint(element, `${PREFIX}value needs a number.`)
      setAttribute(element, 'value', number?.toString())
    }
  },
}

export const SETTER_NAMES = /* @__PURE__ */ Object.keys(FACTORIES)

/** Makes one setter that does all that an element's attributes ask for. */
export function setterFor(element: HTMLElement, signal: AbortSignal): Setter {
  const setters = Object.entries(FACTORIES).flatMap(([name, create]) => {
    const written = element.getAttribute(PREFIX + name)
    if (written === null) return []
    const path = cleanUrl(written)
    const setter = create(element, path, signal)
    if (typeof setter === 'string') {
      hint(element, `${PREFIX}${name} ${setter}.`)
      return []
    }
    return (data: unknown): void => {
      const isText = typeof data === 'string' || typeof data === 'number'
      if (isText && path.replace('!', ''))
        hint(
          element,
          `${PREFIX}${name}="${path}" names a field, but the message's data has none. Leave the attribute empty to show all of it.`,
        )
      setter(data)
    }
  })
  return (data) => setters.forEach((setter) => setter(data))
}
