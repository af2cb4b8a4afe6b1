/** Any message must arrive on a link of 50 kB/s. Time limits allow for a fifth less than that. */
const SLOWEST_BYTES_PER_MS = 40

/** A frame of this size takes long enough on a slow link that time limits must allow for it. */
export const LARGE_FRAME_BYTES = 2 ** 14

/** The longest that this many bytes may take to cross a link that is alive. */
export const transferMs = (bytes: number): number => bytes / SLOWEST_BYTES_PER_MS
