/** For head bytes 0xc0 to 0xdf: the width of the length that follows, and the bytes to skip beyond that length. */
// prettier-ignore
const LAYOUTS: [width: number, fixed: number][] = [
  [0, 0], [0, 0], [0, 0], [0, 0],          // nil, unused, false, true
  [1, 0], [2, 0], [4, 0],                  // bin
  [1, 1], [2, 1], [4, 1],                  // ext
  [0, 4], [0, 8],                          // float
  [0, 1], [0, 2], [0, 4], [0, 8],          // uint
  [0, 1], [0, 2], [0, 4], [0, 8],          // int
  [0, 2], [0, 3], [0, 5], [0, 9], [0, 17], // fixext
  [1, 0], [2, 0], [4, 0],                  // str
  [2, 0], [4, 0], [2, 0], [4, 0],          // array, map
]

/**
 * Whether `bytes` hold all the values that their headers promise, no deeper than `maxDepth`.
 * The decoder reserves room for an array as soon as it reads the header, so a few kilobytes of headers
 * could take all the station's memory. This reads the structure and builds nothing.
 */
export function isWholeMsgpack(bytes: Uint8Array, maxDepth: number): boolean {
  /** How many values each open container still lacks, below the frame's own single value. */
  const lacking = [1]
  let at = 0

  while (lacking.length) {
    const head = bytes[at++]
    if (head === undefined) return false
    let children = 0
    const layout = LAYOUTS[head - 0xc0]
    if (layout) {
      let length = 0
      for (let index = 0; index < layout[0]; index++) length = length * 256 + (bytes[at++] ?? 0)
      if (head >= 0xdc) children = head >= 0xde ? length * 2 : length
      else at += length + layout[1]
    } else if (head >> 5 === 0b101) at += head & 31
    else if (head >> 4 === 0b1001) children = head & 15
    else if (head >> 4 === 0b1000) children = (head & 15) * 2

    lacking.push(lacking.pop()! - 1)
    if (children && lacking.push(children) > maxDepth + 1) return false
    while (lacking.at(-1) === 0) lacking.pop()
  }
  return at === bytes.length
}
