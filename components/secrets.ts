// Recognises form fields that hold a password, a card number or a one-time code, so that they are never shared.
import type { Field } from './sync/fields.js'

const SECRET_AUTOCOMPLETE = /(^|\s)(cc-\S+|one-time-code|(current|new)-password)(\s|$)/i
/** Many forms say what a field is for only in its name or its label. This is matched against the result of `toWords`. */
const SECRET_WORDS = /* @__PURE__ */ new RegExp(
  [
    'passw(or)?d|passphrase|passcode|credit ?card|^((user ?)?pass|card)$',
    String.raw`\b(pwd?|pin|secret|csc|mfa|2 fa|two factor|one time (code|pin))\b`,
    String.raw`\b(cvv|cvc|[th]?otp)(code)?\b`,
    String.raw`\b(card|cc) ?(n[or]|num(ber)?|code|exp(iry|iration)?)\b`,
    String.raw`\b(security|verification|recovery|backup|digit|sms|auth(entication|enticator)?) ?code\b`,
  ].join('|'),
)
/** The types of field in which a user might type a secret. */
const TEXT_TYPES = /^(text|textarea|tel|number|search)$/
/** A one-time code is often typed into a row of boxes, with one character in each. */
const CODE_BOXES = { maxLength: 1, minCount: 4, maxCount: 8 }
/** A card number is often typed into four boxes, with four digits in each. */
const CARD_BOXES = { maxLength: 4, minCount: 4, maxCount: 4 }

/** Splits a name into lower-case words. `CVVCode2` and `cvv_code[2]` both become `cvv code 2`. */
const toWords = (text: string): string =>
  text
    .replace(/([a-z])(?=[A-Z])|([A-Z])(?=[A-Z][a-z])/g, '$& ')
    .replace(/\d+/g, ' $& ')
    .replace(/[\W_]+/g, ' ')
    .trim()
    .toLowerCase()

/** The text of a label, without the contents of any `<select>` or `<textarea>` inside it. */
function labelText(node: Node): string {
  if (node.nodeType === Node.TEXT_NODE) return node.nodeValue ?? ''
  return /^(SELECT|TEXTAREA)$/.test(node.nodeName) ? '' : [...node.childNodes].map(labelText).join(' ')
}

/** The texts that may say what a field is for. */
function descriptionsOf(field: Field): string[] {
  const attribute = (name: string): string => field.getAttribute(name) ?? ''
  // A textarea is for a message, whose label or placeholder may well mention passwords without asking for one.
  if (field.localName === 'textarea') return ['name', 'id'].map(attribute)
  const root = field.getRootNode() as Partial<Document>
  const ariaLabels = attribute('aria-labelledby')
    .split(' ')
    .filter(Boolean)
    .flatMap((id) => root.getElementById?.(id) ?? [])
  // `labels` searches the whole page, and without an id only a label around the field can be its own.
  const labels = field.id
    ? [...(field.labels ?? [])]
    : [field.closest('label') ?? []].flat().filter(({ control }) => control === field)
  return [
    ...['name', 'id', 'placeholder', 'aria-label'].map(attribute),
    ...[...labels, ...ariaLabels].map(labelText),
  ]
}

/**
 * Whether a field is one of a row of boxes for a code or a card number. The row's shape has to tell, because often only
 * the first box has a label, or none has.
 */
function isInRowOfBoxes(field: Field): boolean {
  const { maxLength } = field as HTMLInputElement
  const shape = [CODE_BOXES, CARD_BOXES].find((boxes) => boxes.maxLength === maxLength)
  if (!shape) return false
  const inputs = [...(field.getRootNode() as ParentNode).querySelectorAll('input')].filter(({ type }) =>
    TEXT_TYPES.test(type),
  )
  const hasSameLength = (index: number): boolean => inputs[index]?.maxLength === maxLength
  let first = inputs.indexOf(field as HTMLInputElement)
  let last = first
  while (hasSameLength(first - 1)) first--
  while (hasSameLength(last + 1)) last++
  const count = last - first + 1
  return count >= shape.minCount && count <= shape.maxCount
}

/** Whether a text field is styled to show dots. Pages use that for a password, to keep password managers away. */
const isMasked = (field: Field): boolean =>
  /disc|circle|square/.test(getComputedStyle(field).getPropertyValue('-webkit-text-security'))

/**
 * Whether to guess from a field's label, look and value. Only text fields qualify, because a checkbox or a select holds
 * no secret even if its label is "Pay by credit card". A page turns the guessing off with `data-station-public`.
 */
export const allowsGuessing = (field: Field): boolean =>
  TEXT_TYPES.test(field.type) && !field.hasAttribute('data-station-public')

/** Fields that stay secret for good. A password is still a password after a "show" button has changed its `type`. */
const knownSecrets = /* @__PURE__ */ new WeakSet<Node>()

/** Marks a field as secret for good, if this past or present value of one of its attributes says that it is one. */
export function markIfSecret(field: Node, attribute: string | null, value: string | null): void {
  const isPassword = attribute === 'type' && /^password$/i.test(value ?? '')
  const hasSecretAutocomplete = attribute === 'autocomplete' && SECRET_AUTOCOMPLETE.test(value ?? '')
  if (isPassword || hasSecretAutocomplete) knownSecrets.add(field)
}

/** Whether a field's markup says that it is for a password, a card or a one-time code. Its value is not looked at. */
export function isSecret(field: Field): boolean {
  for (const name of ['type', 'autocomplete']) markIfSecret(field, name, field.getAttribute(name))
  if (knownSecrets.has(field) || field.closest('[data-station-private]')) return true
  if (!allowsGuessing(field)) return false
  if (isMasked(field)) {
    knownSecrets.add(field)
    return true
  }
  return isInRowOfBoxes(field) || descriptionsOf(field).some((text) => SECRET_WORDS.test(toWords(text)))
}
