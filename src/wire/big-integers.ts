// JSON and MessagePack can hold integers that a JavaScript number cannot, such as 64-bit ids.

import { toJson } from '../util/json.js'
import { runtime } from '../util/runtime.js'

/** A string, which is skipped, or a number. */
const JSON_TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g
/** No shorter run of digits is beyond 2^53. */
const LONG_DIGITS = /\d{16}/

const isBigInteger = (token: string): boolean => /^-?\d+$/.test(token) && !Number.isSafeInteger(Number(token))

/** Whether a number would differ from this integer. It would not if a JavaScript server has written it from one. */
export const wouldBeRounded = (integer: bigint): boolean => {
  const number = Number(integer)
  return !Number.isFinite(number) || (BigInt(number) !== integer && String(number) !== String(integer))
}

/** Decides what an integer beyond 2^53 becomes. */
export type ReadBigInteger = (integer: bigint) => bigint | number

/** As `JSON.parse`, which knows nothing but the nearest number. */
export function parseJson(text: string, readBigInteger?: ReadBigInteger): unknown {
  const value: unknown = JSON.parse(text)
  if (!readBigInteger || !LONG_DIGITS.test(text)) return value
  // No text from the server can hold a marker that was made after it arrived.
  const marker = runtime.uid()
  const marked = text.replace(JSON_TOKEN, (token) => (isBigInteger(token) ? `"${marker}${token}"` : token))
  if (marked === text) return value
  return JSON.parse(marked, (_key, part: unknown) =>
    typeof part === 'string' && part.startsWith(marker)
      ? readBigInteger(BigInt(part.slice(marker.length)))
      : part,
  )
}

/** Returns a copy of a tree in which each number and BigInt has been through `convert`. */
export function mapNumbers(tree: unknown, convert: (number: number | bigint) => unknown): unknown {
  if (typeof tree === 'number' || typeof tree === 'bigint') return convert(tree)
  if (Array.isArray(tree)) return tree.map((item) => mapNumbers(item, convert))
  if (!tree || Object.getPrototypeOf(tree) !== Object.prototype) return tree
  return Object.fromEntries(Object.entries(tree).map(([key, item]) => [key, mapNumbers(item, convert)]))
}

/** As `toJson`, but a BigInt is written as its digits. */
export function toJsonWithBigInts(tree: unknown): string {
  const marker = runtime.uid()
  const marked = mapNumbers(tree, (number) => (typeof number === 'bigint' ? `${marker}${number}` : number))
  return toJson(marked).replace(new RegExp(`"${marker}(-?\\d+)"`, 'g'), '$1')
}
