// Turns a form's fields into the message that `<station-form>` sends.
import { errorOf } from '../../src/errors.js'
import { hexHashOf } from '../../src/util/hash.js'
import { toJson } from '../../src/util/json.js'
import { hasCardNumber, isOnlyCardNumber, withoutCardNumbers } from '../card-numbers.js'
import { allowsGuessing, isSecret } from '../secrets.js'
import { FIELD_SELECTOR } from '../sync/fields.js'

export type FormValues = Record<string, string | string[]>

/** What tells one submission from another in every tab. It says nothing of any secret, since it is shared and saved. */
export interface Fingerprint {
  /** Of all the values, and of the page's path with the visible ones. A hidden token differs from tab to tab. */
  hashes: [all: string, visible: string]
  hasSecret: boolean
}

// The getter comes from the prototype, because a field named `elements` hides the form's own property.
const fieldsIn = (form: HTMLFormElement): HTMLInputElement[] => [
  ...(Reflect.get(HTMLFormElement.prototype, 'elements', form) as Iterable<HTMLInputElement>),
]

const holdsSecret = (field: HTMLInputElement): boolean =>
  !!field.name && !!field.value && (isSecret(field) || (allowsGuessing(field) && hasCardNumber(field.value)))

export function fingerprintOf(form: HTMLFormElement, values: FormValues): Fingerprint {
  const fields = fieldsIn(form)
  const namesOf = (some: HTMLInputElement[]): Set<string> => new Set(some.map(({ name }) => name))
  const secretNames = namesOf(fields.filter(isSecret))
  const hiddenNames = namesOf(fields.filter(({ type, hidden }) => type === 'hidden' || hidden))
  const typedNames = namesOf(fields.filter(allowsGuessing))
  const asShared = (name: string, text: string): string => {
    if (!typedNames.has(name)) return text
    return isOnlyCardNumber(text) ? '' : withoutCardNumbers(text)
  }
  const all = Object.entries(values)
    .filter(([name]) => !secretNames.has(name))
    .map(([name, value]) => [name, ...[value].flat().map((text) => asShared(name, text))])
  const visible = all.filter(([name = '']) => !hiddenNames.has(name))
  return {
    hashes: [hexHashOf(toJson(all)), hexHashOf(toJson([location.pathname, visible]))],
    hasSecret: fields.some(holdsSecret),
  }
}

/** Tells apart two forms that share only some fields, such as an email address: the names of the others, hashed. */
export function shapeOf(host: Element, syncRoot: Element): string {
  const fields = [...host.querySelectorAll<HTMLInputElement>(FIELD_SELECTOR)]
  const unshared = fields.filter((field) => !syncRoot.contains(field) && field.type !== 'hidden')
  return unshared.length > 0 ? hexHashOf(toJson([...new Set(unshared.map(({ name }) => name))])) : ''
}

/** Resets the fields that have these names or, if it has none of them, the whole form. */
export function resetFields(form: HTMLFormElement, names: string[] | true): void {
  const named = fieldsIn(form).filter(({ name }) => names !== true && names.includes(name))
  // The method comes from the prototype, because a field named `reset` hides the form's own.
  if (!named.length) HTMLFormElement.prototype.reset.call(form)
  for (const field of named) {
    const { options } = field as unknown as Partial<HTMLSelectElement>
    if (options) for (const option of options) option.selected = option.defaultSelected
    else if (/^(checkbox|radio)$/.test(field.type)) field.checked = field.defaultChecked
    else field.value = field.defaultValue
    field.dispatchEvent(new CustomEvent('input', { bubbles: true }))
  }
}

/** Throws `bad-message` if a form has a secret filled in, since a relay may reach everyone in the room. */
export function refuseSecrets(form: HTMLFormElement): void {
  const secret = fieldsIn(form).find(holdsSecret)
  if (secret)
    throw errorOf(
      'bad-message',
      'private-field',
      `The field "${secret.name}" is private, and others would see this form. Nothing was sent.`,
    )
}

/**
 * What a form would submit, as an object. A name that can have several values always gives a list, even if only one
 * box is ticked, so that the message keeps its shape. Throws `bad-message` if a file has been chosen.
 */
export function formValues(form: HTMLFormElement, submitter: HTMLElement | null): FormValues {
  const fields = fieldsIn(form)
  const isList = (name: string): boolean => {
    const named = fields.filter((field) => field.name === name && !/^(radio|submit)$/.test(field.type))
    return named.length > 1 || named[0]?.type === 'select-multiple' || name.endsWith('[]')
  }
  const data = new FormData(form, submitter)
  const entries: [name: string, value: string | string[]][] = []
  for (const name of new Set(data.keys())) {
    const values = data.getAll(name)
    // An empty file input gives a file with no name.
    if (values.some((value) => typeof value !== 'string' && value.name))
      throw errorOf(
        'bad-message',
        'file',
        `The field "${name}" has a file, which this form cannot send. Remove it.`,
      )
    const texts = values.filter((value) => typeof value === 'string')
    const [firstText] = texts
    if (firstText === undefined) continue
    entries.push([name, texts.length > 1 || isList(name) ? texts : firstText])
  }
  return Object.fromEntries(entries)
}
