import { runtime } from '../../src/util/runtime.js'
import { hasMaskedNumber, isOnlyCardNumber, MASKS, replaceCardNumbers } from '../card-numbers.js'
import { allowsGuessing } from '../secrets.js'
import type { Field } from './fields.js'

const MESSAGE = 'A long number was typed here in another tab or page, and was not kept. Type it again.'

/** For each field, the card numbers that the user has put in it here, and their masks. */
const masksByField = /* @__PURE__ */ new WeakMap<Field, Map<string, string>>()

/** The pattern is random. So it says nothing of the number, and shows whether a shared mask still stands for this one. */
const newMask = (number: string): string =>
  number.replace(/\p{Nd}/gu, () => MASKS.charAt(runtime.random() * MASKS.length))

/** A text field's value as it is shared. It is undefined for a lone card number in a field that is otherwise empty. */
export function sharedTextOf(field: Field): string | undefined {
  const before = masksByField.get(field)
  const masks = new Map<string, string>()
  const text = replaceCardNumbers(field.value, (number) => {
    const mask = masks.get(number) ?? before?.get(number) ?? newMask(number)
    masks.set(number, mask)
    return mask
  })
  masksByField.set(field, masks)
  if (!isOnlyCardNumber(field.value)) return text
  if (!(field as HTMLInputElement).defaultValue) return undefined
  // The page's default must not come back in the other tabs, and a number field cannot show a mask.
  return field.type === 'number' ? '' : text
}

/** Puts back the card numbers that were typed in this field, where a shared text has their masks. */
export function withOwnNumbers(field: Field, sharedText: string): string {
  let text = sharedText
  for (const [number, mask] of masksByField.get(field) ?? []) text = text.replaceAll(mask, () => number)
  return text
}

export const holdsMask = (field: Field): boolean => allowsGuessing(field) && hasMaskedNumber(field.value)

/** Makes a field invalid while it holds a mask in place of a number. The page's own message is left alone. */
export function flagMask(field: Field): void {
  if (holdsMask(field)) field.setCustomValidity(MESSAGE)
  else if (field.validity.customError && field.validationMessage === MESSAGE) field.setCustomValidity('')
}
