// Reads and writes the value of any kind of form field.

export type Field = HTMLInputElement | HTMLSelectElement | HTMLTextAreaElement

export const FIELD_SELECTOR = 'input[name], select[name], textarea[name]'

const isSelect = (field: Field): field is HTMLSelectElement => field.localName === 'select'

export const hasFocus = (field: Field): boolean => (field.getRootNode() as Document).activeElement === field

/**
 * A field's key in the shared state, unless another field has that key already. Checkboxes of one name each have a key
 * of their own, so that when two tabs tick different boxes at once, both ticks survive.
 */
export const baseKeyOf = (field: Field): string =>
  field.type === 'checkbox' && field.value !== 'on' ? `${field.name}=${field.value}` : field.name

/** A field's value as it is shared. It is `null` for an unchecked radio button, since the checked one has the value. */
export function readField(field: Field): string | string[] | boolean | null {
  const { checked } = field as HTMLInputElement
  if (field.type === 'checkbox') return checked
  if (field.type === 'radio') return checked ? field.value : null
  return isSelect(field) && field.multiple
    ? [...field.selectedOptions].map(({ value }) => value)
    : field.value
}

/**
 * Sets a property through the prototype's setter. React puts its own setter on the field, and ignores the `input` event
 * that follows a change made through that one.
 */
function setNatively(field: Field, name: 'value' | 'checked', value: unknown): void {
  Reflect.set(Object.getPrototypeOf(field) as object, name, value, field)
}

/**
 * Where a position in `oldText` is in `newText`. The change is taken to be one replacement, between the texts' common
 * prefix and their common suffix. A position inside the replaced part goes no further back than the replacement's end.
 */
function mapPosition(position: number, oldText: string, newText: string): number {
  const shorter = Math.min(oldText.length, newText.length)
  let prefix = 0
  while (prefix < shorter && oldText[prefix] === newText[prefix]) prefix++
  if (position <= prefix) return position
  let suffix = 0
  while (suffix < shorter - prefix && oldText.at(-1 - suffix) === newText.at(-1 - suffix)) suffix++
  return Math.max(position + newText.length - oldText.length, newText.length - suffix)
}

/** Replaces a field's text, and keeps the caret beside the same characters. */
function writeText(field: HTMLInputElement | HTMLTextAreaElement, text: string): void {
  const { value: oldText, selectionStart, selectionEnd, selectionDirection } = field
  if (oldText === text) return
  // Only the focused field's selection is restored, because Safari moves the focus to a field whose selection is set.
  if (selectionStart === null || selectionEnd === null || !hasFocus(field))
    return setNatively(field, 'value', text)
  // Reading these makes the browser lay the page out, which is too slow to do for every field.
  const { scrollTop, scrollLeft } = field
  setNatively(field, 'value', text)
  // The browser may have sanitised the text.
  const newText = field.value
  field.setSelectionRange(
    mapPosition(selectionStart, oldText, newText),
    mapPosition(selectionEnd, oldText, newText),
    selectionDirection ?? undefined,
  )
  Object.assign(field, { scrollTop, scrollLeft })
}

/** Selects the options that `value` names. Returns false if one of them is missing, since the page may yet add it. */
function writeOptions(field: HTMLSelectElement, value: unknown): boolean {
  const options = [...field.options]
  const wanted: unknown[] = [value].flat()
  const hasOption = (optionValue: unknown): boolean => options.some((option) => option.value === optionValue)
  const hasAllOptions = value === undefined || wanted.every(hasOption)
  if (hasAllOptions || field.multiple)
    for (const option of options)
      option.selected = value === undefined ? option.defaultSelected : wanted.includes(option.value)
  return hasAllOptions
}

/** Gives a field this value or, for `undefined`, its default. Returns false if the write should be tried again later. */
export function writeField(field: Field, value: unknown): boolean {
  if (isSelect(field)) return writeOptions(field, value)
  if (field.type === 'checkbox' || field.type === 'radio') {
    const isChecked = value === (field.type === 'radio' ? field.value : true)
    setNatively(
      field,
      'checked',
      value === undefined ? (field as HTMLInputElement).defaultChecked : isChecked,
    )
  } else if (value === undefined) writeText(field, field.defaultValue)
  else if (typeof value === 'string' || typeof value === 'number') writeText(field, String(value))
  return true
}

/** Whether a field's value differs from the default that its page gave it. An unchecked radio button never does. */
export function differsFromDefault(field: Field): boolean {
  const pristine = field.cloneNode(true) as Field
  writeField(pristine, undefined)
  const value = readField(field)
  return value !== null && String(value) !== String(readField(pristine))
}
