import { cleanUrl } from '../src/util/text.js'

type Converter = (text: string | null) => unknown

/** Builders and templates leave attributes empty, which means that they are not set. */
const unlessEmpty =
  (convert: (text: string) => unknown): Converter =>
  (text) =>
    text?.trim() ? convert(text.trim()) : undefined

const split = (text: string): string[] => text.split(/[\s,]+/).filter(Boolean)

export const toNumber = unlessEmpty(Number)
export const toKeyword = unlessEmpty((text) => text.toLowerCase())
/** An editor may curl the quotes, which makes them part of the value. */
export const toName = unlessEmpty(cleanUrl)
export const toNames = unlessEmpty(split)
export const toNumbers = unlessEmpty((text) => split(text).map(Number))

/** As in HTML, it is on when present. But builders and templates write out a `false`. */
export const toFlag: Converter = (text) =>
  text === null || /^\s*(false|0)\s*$/i.test(text) ? undefined : true

/** Reads JSON, and anything else as a string. */
export const toMessage = unlessEmpty((text) => {
  try {
    return JSON.parse(text)
  } catch {
    return text
  }
})
