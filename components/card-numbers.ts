/*
 * One rule finds card numbers in text: twelve digits or more with no letter between them. That covers every brand and
 * spacing, and a number with a slip in it. It also takes in other long numbers, which errs toward privacy.
 */

const MIN_DIGITS = 12
/** This many digits only name the card's issuer, so they may be shared while the rest is still to be typed. */
const ISSUER_DIGITS = 8
/** No card number starts with `+`, and no phone number has more digits than this. */
const MAX_PHONE_DIGITS = 15
/** Each digit is shown as one of these. People do not type them, as they do bullets and stars. */
export const MASKS = '▪▫'

/** Digits with no letter between them. The minutes of a time start a new number, so that a date and time is not one. */
const NUMBER = /\+?\p{Nd}(?:(?!:\d\d(?!\d))[^\p{L}\p{Nd}▪▫]*\p{Nd})*/gu
/** The end of a line or of a clause. The capture keeps it in the result of `split`. */
const BREAK = /([.,;!?]\s|\n)/
const DIGIT = /\p{Nd}/gu
const MASKED_NUMBER = /[▪▫](?:[^\p{L}▪▫]*[▪▫]){11}/u

const digitCount = (text: string): number => text.match(DIGIT)?.length ?? 0

function isCardNumber(number: string): boolean {
  const count = digitCount(number)
  return count >= MIN_DIGITS && !(number.startsWith('+') && count <= MAX_PHONE_DIGITS)
}

/** A number that runs on into the next sentence is cut there, if what is left is still a card number. */
export function replaceCardNumbers(text: string, replace: (number: string) => string): string {
  return text.replace(NUMBER, (number) => {
    if (!isCardNumber(number)) return number
    const parts = number.split(BREAK)
    if (!parts.some(isCardNumber)) return replace(number)
    return parts.map((part) => (isCardNumber(part) ? replace(part) : part)).join('')
  })
}

/** The text with a square for each digit of a card number. */
export const withoutCardNumbers = (text: string): string =>
  replaceCardNumbers(text, (number) => number.replace(DIGIT, MASKS.charAt(0)))

export const isOnlyCardNumber = (text: string): boolean =>
  hasCardNumber(text) && !/[\p{L}\p{Nd}]/u.test(withoutCardNumbers(text))

export const hasCardNumber = (text: string): boolean => withoutCardNumbers(text) !== text

export const hasMaskedNumber = (text: string): boolean => MASKED_NUMBER.test(text)

/** Whether the caret is in a number that is past the issuer's digits, and may yet become a card number. */
export function isInPartialCardNumber(text: string, caret: number): boolean {
  const number = [...text.matchAll(NUMBER)].filter(({ index }) => index < caret).at(-1)
  if (!number || /\p{L}/u.test(text.slice(number.index, caret))) return false
  return digitCount(number[0]) > ISSUER_DIGITS && !isCardNumber(number[0])
}
