// Turns a value into the text that a binding or a `<station-text>` shows.
import { AbortScopes } from '../../src/util/abort.js'
import { runtime } from '../../src/util/runtime.js'
import { hint } from '../hints.js'
import { textOf } from '../show-value.js'

/** More than any page means to show, and little enough to lay out at once. */
const MAX_TEXT_LENGTH = 1_000_000
const DECIMAL = /^[+-]?(\d{1,100}(\.\d{0,100})?|\.\d{1,100})$/
const ISO_DATE = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d[\d:.]*) ?(Z|[+-]\d\d:?\d\d)?)?$/i
/** A smaller number is a time in seconds, as PHP gives it. In milliseconds it would be before 1974. */
const SMALLEST_MS = 1e11
const SECOND_MS = 1000
const MINUTE_MS = 60_000
const DAY_MS = 86_400_000
const UNITS = { year: 365 * DAY_MS, month: 30 * DAY_MS, day: DAY_MS, hour: 60 * MINUTE_MS, minute: MINUTE_MS }

/** Whether a value means "yes". A form sends every value as text, so `false` and `0` count in that form too. */
export function isOn(value: unknown): boolean {
  if (typeof value === 'string') return !/^(false|0|off|)$/i.test(value.trim())
  return Array.isArray(value) ? value.length > 0 : !!value
}

/** Text such as `1,234` is a different number in different countries, so only plain digits count. */
export function numberIn(value: unknown): number | bigint | undefined {
  if (typeof value === 'bigint' || Number.isFinite(value)) return value as number | bigint
  const text = typeof value === 'string' ? value.trim() : ''
  if (!DECIMAL.test(text)) return undefined
  return /^\d{16,}$/.test(text) ? BigInt(text) : Number(text)
}

function dateIn(value: unknown): Date | undefined {
  const number = Number(numberIn(value))
  // A day with no time is that day wherever the visitor is. `Date` alone would take it for midnight in Greenwich.
  const [, day, time = '00:00', zone = ''] = (typeof value === 'string' && ISO_DATE.exec(value.trim())) || []
  let date = new Date(Math.abs(number) < SMALLEST_MS ? number * SECOND_MS : number)
  if (day) date = new Date(`${day}T${time}${zone.toUpperCase().replace(/(\d\d)(\d\d)/, '$1:$2')}`)
  if (value instanceof Date) date = value
  return Number.isNaN(date.getTime()) ? undefined : date
}

function languageOf(element: Element): string[] {
  const lang = (element.closest('[lang]') ?? document.documentElement).getAttribute('lang') ?? ''
  try {
    return Intl.NumberFormat.supportedLocalesOf(lang.trim().replaceAll('_', '-'))
  } catch {
    // The page names no valid language, so the browser's own is used.
    return []
  }
}

function relative(date: Date, language: string[]): string {
  const ahead = date.getTime() - runtime.now()
  const [unit, ms] = Object.entries(UNITS).find(([, size]) => Math.abs(ahead) >= size) ?? [
    'second',
    SECOND_MS,
  ]
  return new Intl.RelativeTimeFormat(language).format(
    Math.trunc(ahead / ms) || -0,
    unit as Intl.RelativeTimeFormatUnit,
  )
}

function numberOptionsOf(format: string): Intl.NumberFormatOptions | undefined {
  const [, currency] = /^currency\s*:\s*([a-z]{3})$/.exec(format) ?? []
  if (currency) return { style: 'currency', currency }
  if (format === 'percent') return { style: 'percent' }
  return format === 'number' ? {} : undefined
}

/** A value that does not fit its format is shown as it is, with a hint. */
function formatted(element: Element, value: unknown, format: string): string | undefined {
  const language = languageOf(element)
  const options = numberOptionsOf(format)
  if (options) {
    const number = numberIn(value)
    if (number !== undefined) return new Intl.NumberFormat(language, options).format(number)
    return void hint(
      element,
      `The format "${format}" needs a number, such as 1234.5, with no commas or signs of currency.`,
    )
  }
  const date = dateIn(value)
  if (!date)
    return void hint(
      element,
      `The format "${format}" needs a time in seconds, or one such as 2030-12-31T18:00Z.`,
    )
  if (format === 'relative') return relative(date, language)
  return new Intl.DateTimeFormat(
    language,
    format === 'date' ? { dateStyle: 'medium' } : { timeStyle: 'short' },
  ).format(date)
}

/**
 * Makes the function that shows each new value of an element. `write` gets its text, or nothing if there is no value. A
 * relative time is written again as it changes, until `signal` aborts.
 */
export function textWriter(
  element: Element,
  givenFormat: string | null | undefined,
  signal: AbortSignal,
  write: (text: string | undefined) => void,
): (value: unknown) => void {
  let format = givenFormat?.trim().toLowerCase() ?? ''
  if (format && !numberOptionsOf(format) && !['date', 'time', 'relative'].includes(format)) {
    hint(element, `"${format}" is no format. Use number, percent, currency:EUR, date, time or relative.`)
    format = ''
  }
  const refreshes = format === 'relative' ? new AbortScopes(signal) : undefined
  const show = (value: unknown): void => {
    const refresh = refreshes?.next()
    if (value === undefined || value === null) return write(undefined)
    write((format && value !== '' && formatted(element, value, format)) || textOf(value, MAX_TEXT_LENGTH))
    const date = refresh && dateIn(value)
    if (!refresh || !date) return
    const isNear = Math.abs(date.getTime() - runtime.now()) < 2 * MINUTE_MS
    runtime.after(isNear ? SECOND_MS : MINUTE_MS / 2, refresh, () => show(value))
  }
  return show
}
