/** The whole numbers from 0 up to, but not including, `count`. */
export const range = (count: number): number[] => [...Array(count).keys()]

export function sumOf(numbers: number[]): number {
  let sum = 0
  for (const number of numbers) sum += number
  return sum
}
