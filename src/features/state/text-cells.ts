import { runtime } from '../../util/runtime.js'
import { fromText, toText } from '../as-text.js'
import { isCell, type Cell } from './cells.js'

/** A cell for storage or the station, with its value as text, which no codec changes. Throws `bad-message`. */
export const packCell = ({ value, ...cell }: Cell): Cell =>
  value === undefined ? cell : { ...cell, value: toText(value, cell.key, 'storage or the station') }

/** The cells in a list that can be read, and whether that was all of it. */
export function unpackCells(given: unknown): { cells: Cell[]; isWhole: boolean } {
  const list: unknown[] = Array.isArray(given) ? given : [null]
  const cells = list.flatMap((cell) => {
    try {
      if (!isCell(cell, runtime.now())) return []
      return [cell.value === undefined ? cell : { ...cell, value: fromText(cell.value as string) }]
    } catch {
      return []
    }
  })
  return { cells, isWhole: cells.length === list.length }
}
