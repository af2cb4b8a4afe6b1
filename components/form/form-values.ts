import { StationError } from '../../src/errors.js'
import { holdsCard, isSecret } from '../secrets.js'

// A field named `elements` hides the form's own property.
const fieldsIn = (form: HTMLFormElement): HTMLInputElement[] => [
  ...(Reflect.get(HTMLFormElement.prototype, 'elements', form) as Iterable<HTMLInputElement>),
]

/** Throws `bad-message` if a form has a secret filled in, since a relay may reach everyone in the room. */
export function refuseSecrets(form: HTMLFormElement): void {
  const secret = fieldsIn(form).find(
    (field) => field.name && field.value && (isSecret(field) || holdsCard(field)),
  )
  if (secret)
    throw new StationError(
      'bad-message',
      `The field "${secret.name}" is private, and others would see this form. Nothing was sent.`,
    )
}

/**
 * What a form would submit, as an object. A name that several fields can fill always gives a list, however many are
 * ticked. Throws `bad-message` for a chosen file.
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
  const entries = [...new Set(data.keys())].flatMap((name): [string, string | string[]][] => {
    const all = data.getAll(name)
    if (all.some((value) => typeof value !== 'string' && value.name))
      throw new StationError(
        'bad-message',
        `The field "${name}" has a file, which this form cannot send. Remove it.`,
      )
    const texts = all.filter((value) => typeof value === 'string')
    return texts.length ? [[name, texts.length > 1 || isList(name) ? texts : (texts[0] as string)]] : []
  })
  return Object.fromEntries(entries)
}
