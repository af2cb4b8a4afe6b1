// Turns a form's fields into the message that `<station-form>` sends.
import { errorOf } from '../../src/errors.js'
import { hasCardNumber, isSecret } from '../secrets.js'

// The getter comes from the prototype, because a field named `elements` hides the form's own property.
const fieldsIn = (form: HTMLFormElement): HTMLInputElement[] => [
  ...(Reflect.get(HTMLFormElement.prototype, 'elements', form) as Iterable<HTMLInputElement>),
]

/** Throws `bad-message` if a form has a secret filled in, since a relay may reach everyone in the room. */
export function refuseSecrets(form: HTMLFormElement): void {
  const secret = fieldsIn(form).find(
    (field) => field.name && field.value && (isSecret(field) || hasCardNumber(field)),
  )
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
export function formValues(
  form: HTMLFormElement,
  submitter: HTMLElement | null,
): Record<string, string | string[]> {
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
