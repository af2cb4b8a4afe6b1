// Lit converters, which turn an attribute's text into a property's value.
import { cleanUrl } from '../src/util/text.js'

type Converter = (text: string | null) => unknown

/** Site builders and templates write an empty attribute for a value that is not set, so that counts as absent. */
const unlessEmpty =
  (convert: (text: string) => unknown): Converter =>
  (text) =>
    text?.trim() ? convert(text.trim()) : undefined

const split = (text: string): string[] => text.split(/[\s,]+/).filter(Boolean)

export const toNumber = unlessEmpty(Number)
export const toKeyword = unlessEmpty((text) => text.toLowerCase())
/** An editor may turn an attribute's quotes into curly ones, which HTML takes as part of the value. This strips them. */
export const toName = unlessEmpty(cleanUrl)
export const toNames = unlessEmpty(split)
export const toNumbers = unlessEmpty((text) => split(text).map(Number))

/** As in HTML, a flag is on when present. The exceptions are `false` and `0`, which builders and templates write for off. */
export const toFlag: Converter = (text) =>
  text === null || /^\s*(false|0)\s*$/i.test(text) ? undefined : true

/** A flag that may have a list of names in place of being just on. */
export const toFlagOrNames: Converter = (text) => {
  const names = split(cleanUrl(text))
  return toFlag(text) && (/^(true|1|on|yes|reset-after|)$/i.test(names.join()) || names)
}

/** A flag that is on by default, and so must give `false` where `toFlag` gives nothing. */
export const toDefaultOnFlag: Converter = (text) => (text === null ? undefined : !!toFlag(text))

/** Parses the text as JSON. Text that is not JSON is kept as a string. */
export const toMessage = unlessEmpty((text) => {
  try {
    return JSON.parse(text)
  } catch {
    return text
  }
})
